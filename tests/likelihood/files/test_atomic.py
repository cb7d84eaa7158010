import pytest

from likelihood.files.atomic import write_atomically


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    def fail(file):
        file.write(b"half")
        raise OSError("the disk is full")

    write_atomically(tmp_path / "file", b"old")
    with pytest.raises(OSError, match="full"):
        write_atomically(tmp_path / "file", fail, keep_as=tmp_path / "kept")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"file": b"old"}


def test_writes_that_overlap_do_not_mix(tmp_path):
    def interrupted(file):
        file.write(b"one ")
        write_atomically(tmp_path / "file", b"another writer's")
        file.write(b"writer's")

    write_atomically(tmp_path / "file", interrupted, keep_as=tmp_path / "kept")
    found = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert found == {"file": b"one writer's", "kept": b"another writer's"}
