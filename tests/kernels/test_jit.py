"""Whatever happens to the compile cache, a kernel runs the code for its own types."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from mvflow.kernels import jit

SOURCE = """
from mvflow.kernels.jit import kernel

@kernel
def double(x):
    return x[0] * 2
"""
FLOATS, INTEGERS = np.array([1.5]), np.array([21])


@pytest.fixture
def restart(tmp_path, monkeypatch):
    """Gives the kernel as a new process would have it: with nothing but the files of the cache."""
    monkeypatch.setattr(jit, "_cache_root", lambda: tmp_path / "cache")
    (tmp_path / "doubling.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "doubling.py"))["double"]


def test_a_failed_save_after_a_flush_leaves_no_other_code_in_its_place(restart, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    first = restart()
    assert first(FLOATS) == 3
    first._cache.flush()
    with monkeypatch.context() as patch:
        patch.setattr("numba.core.caching.IndexDataCacheFile._save_data", full)
        patch.setattr(Path, "write_bytes", full)
        assert restart()(INTEGERS) == 42
    assert restart()(INTEGERS) == 42


@pytest.mark.parametrize("fault", [None, "swapped", "cut", "flipped"])
def test_only_sound_entries_are_loaded(restart, tmp_path, fault):
    first = restart()
    first(FLOATS), first(INTEGERS)
    paths = list(tmp_path.glob("cache/*/*.code"))
    contents = [path.read_bytes() for path in paths]
    for path, own, other in zip(paths, contents, contents[::-1], strict=True):
        flipped = own[:999] + bytes([own[999] ^ 1]) + own[1000:]
        path.write_bytes({None: own, "swapped": other, "cut": own[:999], "flipped": flipped}[fault])
    for loaded in (0 if fault else 2, 2):
        again = restart()
        assert (again(INTEGERS), again(FLOATS), again.stats.cache_hits.total()) == (42, 3, loaded)


def test_compiling_is_announced_once_and_loading_is_not(restart, caplog):
    for expected in (1, 0):
        jit._announce_compiling.cache_clear()
        caplog.clear()
        double = restart()
        double(FLOATS), double(INTEGERS)
        assert caplog.text.count("Compiling") == expected
