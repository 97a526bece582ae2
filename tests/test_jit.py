import errno

from numba import types

from sirbayes import _jit


def double(x):
    return 2 * x


def test_a_read_only_cache_is_still_used(tmp_path, monkeypatch):
    monkeypatch.setenv("SIRBAYES_CACHE", str(tmp_path))
    signature = types.float64(types.float64)
    assert _jit.callback(double, signature).cache_hits == 0

    def refuse(_):  # permissions would not stop root
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(_jit, "FileLock", refuse)
    loaded = _jit.callback(double, signature)
    assert loaded.cache_hits == 1 and loaded.ctypes(1.5) == 3
