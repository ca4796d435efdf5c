import pytest
import threadpoolctl

from jaxvarma._fitting.runtime.blas import one_blas_thread


def threads():
    return {p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"}


def test_overlapping_calls_restore_the_users_threads():
    if not threads():
        pytest.skip("this BLAS has no pool to limit")
    with threadpoolctl.threadpool_limits(2):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert threads() == {1}
        assert threads() == {2}
