"""Build the manual with ``sphinx-build -W docs build/html``."""

import shutil
from pathlib import Path

import progbayes

project, author, release = "progbayes", "The progbayes developers", progbayes.__version__
html_theme, html_title, html_show_copyright = "furo", "progbayes", False
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks are committed with their outputs, and CI runs them

add_module_names = False
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True

# Sphinx reads only its own folder, so the notebooks and the scripts are copied into it.
here = Path(__file__).parent
COPIED = {"notebooks": "*.ipynb", "models": "*.[pm][yd]"}
for folder, pattern in COPIED.items():
    shutil.rmtree(here / folder, ignore_errors=True)
    (here / folder).mkdir()
    for file in (here.parent / folder).glob(pattern):
        shutil.copy2(file, here / folder)


def relink(app, page, source):
    """Links that are right in the repository, made right for those copies."""
    source[0] = source[0].replace("](../docs/", "](/")
    for folder in COPIED:
        source[0] = source[0].replace(f"](../{folder}/", f"](/{folder}/")


def setup(app):
    app.connect("source-read", relink)
