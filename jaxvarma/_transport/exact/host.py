"""The exact back end for NumPy's arrays: the C++ kernel, or else SciPy for few points."""

import numpy as np

from jaxvarma._transport.exact import kernel
from jaxvarma._transport.solver import Assignment, WarmStart

# SciPy's work is cubic. Beyond this many points a fit's couplings outlast a compilation.
_MOST_POINTS_FOR_SCIPY = 1500


def back_end_name(n: int) -> str | None:
    """What couples n points with no compilation, if anything does."""
    return "C++ kernel" if kernel.available() else "SciPy" if n <= _MOST_POINTS_FOR_SCIPY else None


def assign(z: np.ndarray, points: np.ndarray, sizes: np.ndarray, warm: WarmStart) -> Assignment:
    """The `BackEnd`. Needs a `back_end_name`."""
    n, n_origin = map(int, sizes)
    index, potential = np.arange(len(z), dtype=np.int32), np.zeros(len(z))
    if kernel.available():
        ok, steps = kernel.assign_into(index, potential, z[:n], points[:n], n_origin, warm)
    else:
        ok, steps = bool(np.isfinite(z[:n]).all()), 0
        if ok:
            index[:n] = _by_scipy(z[:n], points[:n])
    return Assignment(index, potential, np.bool_(ok), np.int32(steps))


def _by_scipy(z: np.ndarray, points: np.ndarray) -> np.ndarray:
    from scipy.optimize import linear_sum_assignment

    centred = z - np.median(z, axis=0)
    gains = centred / (np.abs(centred).max() or 1) @ points.T
    index = linear_sum_assignment(gains, maximize=True)[1]
    # Identical rows take their grid points in order, as in every back end.
    groups = np.unique(z, axis=0, return_inverse=True)[1].ravel()
    index[np.argsort(groups, kind="stable")] = index[np.lexsort((index, groups))]
    return index
