"""A file is written whole or not at all."""

import errno
import os
import stat
import sys

import pytest

import bigjump as bj

OLD, NEW = bj.Lomax(2), bj.Lomax(3)

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links, modes and pipes")


@pytest.fixture
def path(tmp_path):
    bj.save(OLD, tmp_path / "model.json")
    return tmp_path / "model.json"


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
def test_a_failure_leaves_the_old_file_and_no_other(step, failure, path, monkeypatch):
    def fail(*_):
        raise failure

    monkeypatch.setattr(os, step, fail)
    with pytest.raises(type(failure)):
        bj.save(NEW, path)
    assert bj.load(path) == OLD
    assert list(path.parent.iterdir()) == [path]


def test_a_file_is_replaced(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    bj.save(NEW, path.name)
    assert bj.load(path) == NEW
    assert list(path.parent.iterdir()) == [path]


def test_an_error_names_the_path_that_was_given(tmp_path):
    for path in tmp_path / "absent" / "model.json", tmp_path:
        with pytest.raises(OSError) as caught:
            bj.save(NEW, path)
        assert caught.value.filename == str(path)
    assert not list(tmp_path.iterdir())


def test_a_read_only_file_stays(path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # An administrator may write any file.
    with pytest.raises(PermissionError):
        bj.save(NEW, path)
    assert bj.load(path) == OLD


@posix
def test_permissions(path):
    (plain := path.with_name("plain")).touch()
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    bj.save(NEW, path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


@posix
def test_a_link_is_followed(path):
    (link := path.with_name("current.json")).symlink_to(path)
    bj.save(NEW, link)
    assert link.is_symlink()
    assert bj.load(path) == NEW


@posix
def test_a_pipe_is_written_to(path):
    os.mkfifo(pipe := path.with_name("pipe"))
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as end:
        bj.save(OLD, pipe)
        assert end.read() == path.read_bytes()
    assert pipe.is_fifo()
