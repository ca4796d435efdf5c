"""Keep BLAS to one thread while an estimator runs, and NumPy's warnings from the user.

NumPy and SciPy each bring a pool whose idle threads spin. They fight each other and XLA's pool
for the cores, and a small triangular solve then waits milliseconds for its threads.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator

import numpy as np
import scipy.linalg  # noqa: F401 (loads the BLAS that both engines' LAPACK calls use)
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


@contextlib.contextmanager
def on_numpy() -> Iterator[None]:
    """Where estimators run. As in JAX, a failure is NaN and ends as a status, with no warning."""
    with one_blas_thread(), np.errstate(all="ignore"):
        yield
