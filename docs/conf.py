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

# Sphinx reads only its own folder, so the notebooks are copied into it.
here = Path(__file__).parent
shutil.rmtree(here / "notebooks", ignore_errors=True)
(here / "notebooks").mkdir()
for notebook in here.parent.glob("notebooks/*.ipynb"):
    shutil.copy2(notebook, here / "notebooks")


def relink(app, page, source):
    """Links that are right in the repository, made right for those copies."""
    source[0] = source[0].replace("](../docs/", "](../")
    for notebook in here.glob("notebooks/*.ipynb"):
        source[0] = source[0].replace(
            f"](../notebooks/{notebook.name}", f"](/notebooks/{notebook.name}"
        )


def setup(app):
    app.connect("source-read", relink)
