from pathlib import Path

import pytest

import progbayes as pb
from progbayes.core.files.atomic import replacing, require_writable


def test_a_file_is_replaced_only_on_success(tmp_path):
    target = tmp_path / "out.txt"
    target.write_text("old")
    target.chmod(0o640)
    with pytest.raises(KeyboardInterrupt), replacing(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    require_writable(target)
    assert target.read_text() == "old"
    with replacing(target) as temporary:
        temporary.write_text("new")
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize(
    ("name", "words"), [("no/out.txt", "no folder"), (".", "is a folder"), ("x" * 300, "too long")]
)
def test_a_bad_path_is_refused_at_once(tmp_path, name, words):
    with pytest.raises(pb.ProgbayesError, match=words):
        require_writable(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_no_permission(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(Path, "touch", refuse)  # a folder's mode would not stop root
    with pytest.raises(pb.ProgbayesError, match="no permission"):
        require_writable(tmp_path / "out.txt")
