import os

import pytest

from fjtui.engine.errors import InputError
from fjtui.storage.atomic import check_writable, write_atomically


def test_a_link_and_the_mode_survive(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    write_atomically(link, "né")
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == ("né".encode(), 0o640)


def test_a_failure_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    target = tmp_path / "file"
    target.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="no space left"):
        write_atomically(target, "new")
    assert (list(tmp_path.iterdir()), target.read_text()) == ([target], "old")


def test_hopeless_paths_are_known_beforehand(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        check_writable(str(tmp_path))
    with pytest.raises(InputError, match="folder does not exist"):
        check_writable(str(tmp_path / "absent" / "file"))
