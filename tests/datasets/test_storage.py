import hashlib
import os

import pytest

from vcmd_datasets import storage


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "new" / "a.txt"
    storage.atomic_write(path, "old")
    with pytest.raises(KeyboardInterrupt), storage.atomic_path(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in path.parent.iterdir()] == [("a.txt", "old")]


def test_a_hash_is_remembered_until_the_file_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_SETTLED_S", -1)
    path = tmp_path / "a"
    path.write_bytes(b"one")
    first, stat = storage.sha256(path), path.stat()
    with monkeypatch.context() as patch:
        patch.delattr(storage, "_read_sha256")
        assert storage.sha256(path) == first == hashlib.sha256(b"one").hexdigest()
    while path.stat().st_ctime_ns == stat.st_ctime_ns:
        path.write_bytes(b"two")
        os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert storage.sha256(path) == hashlib.sha256(b"two").hexdigest()


def test_a_folder_hash_follows_names_and_bytes_but_not_hidden_files(tmp_path):
    (tmp_path / "1.png").write_bytes(b"one")
    first = storage.sha256(tmp_path)
    (tmp_path / ".DS_Store").write_bytes(b"litter")
    assert storage.sha256(tmp_path) == first
    (tmp_path / "1.png").rename(tmp_path / "2.png")
    second = storage.sha256(tmp_path)
    (tmp_path / "2.png").write_bytes(b"two")
    assert len({first, second, storage.sha256(tmp_path)}) == 3


def test_an_unwritable_cache_only_costs_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("VCMD_CACHE", str(tmp_path / "file"))
    assert storage.remember(storage.digest("key"), lambda: 7) == 7
