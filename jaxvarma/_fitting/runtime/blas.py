"""Keep BLAS to one thread while a compiled program runs.

NumPy and SciPy each bring a pool whose idle threads spin. Beside XLA's own pool they fight for
the cores, and a small triangular solve then waits milliseconds for its threads.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator

import scipy.special  # noqa: F401 (loads the BLAS that JAX's LAPACK calls use)
import threadpoolctl

_lock, _holders, _limit = threading.Lock(), list[None](), contextlib.ExitStack()
_controller = functools.cache(threadpoolctl.ThreadpoolController)


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the process's, so the last caller to leave restores it."""
    with _lock:
        if not _holders:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _limit.close()
