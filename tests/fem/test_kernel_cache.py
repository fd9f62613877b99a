"""A kernel works whatever the state of Numba's cache on disk."""

import errno

import pytest

from fem.lanes import compile_kernel


def double(x):
    return 2 * x


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_cache_is_written_again(suffix, tmp_path):
    compile_kernel(double)(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:30])
    assert compile_kernel(double)(2) == 4
    kernel = compile_kernel(double)
    assert kernel(3) == 6 and kernel.stats.cache_hits


def test_a_full_disk_costs_only_the_cache(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", refuse)
    assert compile_kernel(double)(2) == 4
