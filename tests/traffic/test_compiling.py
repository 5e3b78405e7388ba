"""The compiled kernel's cache is a convenience: a solve never depends on it."""

import errno
import runpy
import shutil

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from marketsim.traffic.kernel.compiling import compiled


@pytest.fixture
def adding(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def build(number):
        (tmp_path / "adding.py").write_text(f"def add(x): return x + {number}\n")
        return compiled(runpy.run_path(str(tmp_path / "adding.py"), run_name="math")["add"])

    return build


def test_a_cache_folder_that_is_lost_after_the_import(tmp_path, adding):
    add = adding(1)
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert add(1) == 2


def test_a_disk_that_fills_up_leaves_no_index_of_older_code(tmp_path, adding, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert adding(1)(1) == 2
    assert list(tmp_path.rglob("*.nbi"))
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert adding(20)(1) == 21
    assert not list(tmp_path.rglob("*.nbi"))
