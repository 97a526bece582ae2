from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key

from sirbayes.dynamics import flow_table
from sirbayes.model import _op, _op_numba


def test_pytensor_does_not_reuse_another_versions_wrappers(monkeypatch):
    def keys():
        ops = (kind(flow_table("sir"), "rk4") for kind in (_op.Integrate, _op.Adjoint))
        return {numba_funcify_and_cache_key(op)[1] for op in ops}

    keys()  # the key covers the table's cached properties, which this fills
    before = keys()
    assert keys() == before and len(before) == 2
    monkeypatch.setattr(_op_numba, "_CACHE_VERSION", 0)
    assert not keys() & before
