"""Shocks in an order: none moves an earlier series on impact, or none does in the long run."""

import functools
from collections.abc import Mapping, Sequence, Set

import numpy as np

from jaxvarma._data.tables import series_positions
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.structural.scheme import Models, Scheme, total_responses

Order = Sequence[str | int] | None
_PERSISTENT_RADIUS = 0.97


def recursive(fit: Fitted, order: Order = None) -> Scheme:
    """The Cholesky factor, with the series in this order."""
    positions = ordering(order, fit.data.names)
    repeat = functools.partial(_cholesky, positions)
    names = tuple(fit.data.names[i] for i in positions)
    text = f"No shock moves an earlier series on impact, in the order {', '.join(names)}."
    return Scheme(text, names, repeat(Models.of(fit))[0], repeat)


def long_run(fit: Fitted, order: Order = None) -> Scheme:
    """Blanchard and Quah's (1989) scheme: the summed responses are triangular."""
    positions, radius = ordering(order, fit.data.names), fit.radii[0]
    if fit.imposed_roots:
        raise ValueError(
            "The 'long-run' scheme needs a stable model, and this one has unit roots imposed. Use "
            "another scheme, or leave out cointegration and difference the series (diff=)."
        )
    if radius >= 1:
        raise ValueError(
            f"Long-run effects do not exist: an AR root has modulus {radius:.4f}. Difference the "
            "series that trend, with --diff (diff=)."
        )
    repeat = functools.partial(_long_run, positions)
    names = tuple(fit.data.names[i] for i in positions)
    text = f"No shock has a lasting effect on an earlier series, in the order {', '.join(names)}."
    doubt = (
        f"An AR root has modulus {radius:.3f}, so long-run effects are poorly determined, and the "
        "shocks with them. Difference the series that trend."
    )
    doubts = (doubt,) * (radius > _PERSISTENT_RADIUS)
    return Scheme(text, names, repeat(Models.of(fit))[0], repeat, warnings=doubts)


def ordering(order: Order, names: tuple[str, ...]) -> list[int]:
    """The positions of every series, first to last."""
    if order is None:
        return list(range(len(names)))
    ordered = np.iterable(order) and not isinstance(order, str | Set | Mapping)
    positions = series_positions(list(order), names) if ordered else []
    if sorted(positions) != list(range(len(names))):
        raise ValueError(f"The order must list each of {', '.join(names)} once, not {order!r}.")
    return positions


def _cholesky(positions: list[int], models: Models) -> np.ndarray:
    return np.linalg.cholesky(models.sigma[:, positions][..., positions])[:, np.argsort(positions)]


def _long_run(positions: list[int], models: Models) -> np.ndarray:
    # Rotating a root of sigma stays accurate near a unit root, where the totals are huge.
    root = np.linalg.cholesky(models.sigma)
    totals = total_responses(models.ar, models.ma)[:, positions] @ root
    rotation, triangle = np.linalg.qr(totals.mT)
    return root @ rotation * np.sign(triangle.diagonal(axis1=1, axis2=2))[:, None]
