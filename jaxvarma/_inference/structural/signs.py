"""Shocks known only by the signs of some responses: a set, explored by uniform rotations."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxvarma._base.arguments import check_count
from jaxvarma._data.tables import series_position
from jaxvarma._data.transforms import Transforms
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.structural.scheme import Models, Scheme, unit_responses

_SIGNS = {1: 1, -1: -1, "+": 1, "-": -1}
_WANTED = 2_000
_BATCH = 5_000
_MOST_HORIZONS = 200
# A bootstrap draw fails after this many times the rotations that the estimate needed for one.
_PATIENCE = 100


def signs(
    fit: Fitted,
    signs: Any,
    horizons: int = 1,
    rotations: int = 500_000,
    seed: int = 0,
    levels: bool = False,
) -> Scheme:
    """The accepted rotation nearest to the median responses, as in Fry and Pagan (2011)."""
    pattern = _pattern(signs, fit.data.names)
    horizons = check_count(horizons, "horizons", 1, _MOST_HORIZONS)
    rotations = check_count(rotations, "rotations", 1, 10**9)
    random = np.random.default_rng(check_count(seed, "seed", 0, 2**63 - 1))
    undone = fit.data.form.transforms if levels else None
    responses = _orthogonal_responses(Models.of(fit), horizons, undone)[0]
    kept, tried = _search(responses, pattern, random, _WANTED, _BATCH, rotations)
    if not len(kept):
        raise ValueError(
            f"None of {tried:,} rotations has these signs, so the fit all but rules them out. Drop "
            "a sign or shorten the horizons; or, if they are only rare, raise rotations."
        )
    candidates = responses @ kept[:_WANTED, None]
    spread = candidates.std(axis=0)
    distances = (candidates - np.median(candidates, axis=0)) / np.where(spread > 0, spread, 1)
    impact = candidates[(distances**2).sum(axis=(1, 2, 3)).argmin(), 0]
    share = len(kept) / tried
    when = "on impact" if horizons == 1 else f"at horizons 0 to {horizons - 1}"
    when = "of the levels " * bool(levels) + when
    text = (
        f"Signs {when} identify a set of impact matrices, not one: {100 * share:.3g}% of {tried:,} "
        "rotations have them. Shown is the one nearest to their median responses. Bands range "
        "over the set, with every rotation equally likely."
    )
    most = min(int(_PATIENCE / share), rotations)
    batch = min(int(4 / share), _BATCH)
    repeat = functools.partial(_impact, pattern, horizons, undone, batch, most)
    return Scheme(text, tuple(map(str, signs)), impact, repeat, accepted=share)


def _pattern(signs: Any, names: tuple[str, ...]) -> np.ndarray:
    """Shape (d, shocks): 1, -1, or 0 for a response that is free."""
    given = list(signs.values()) if isinstance(signs, Mapping) else []
    if not given or not all(isinstance(each, Mapping) and each for each in given):
        raise ValueError(
            "signs must give each shock the signs of some series, as in "
            f"{{'policy': {{{names[0]!r}: +1}}}}, not {signs!r}."
        )
    if len(given) > len(names):
        raise ValueError(f"{len(names)} series hold at most as many shocks, not {len(given)}.")
    pattern = np.zeros((len(names), len(given)))
    for column, each in enumerate(given):
        for series, sign in each.items():
            if not np.isscalar(sign) or sign not in _SIGNS:
                raise ValueError(
                    f"The sign of {series} must be +1 or -1, not {sign!r}. Leave out a series "
                    "whose response is free."
                )
            pattern[series_position(series, names), column] = _SIGNS[sign]
    return pattern


def _orthogonal_responses(models: Models, horizons: int, undone: Transforms | None) -> np.ndarray:
    plain = unit_responses(models.ar, models.ma, horizons)
    if undone is not None:
        plain = undone.cumulated(plain.swapaxes(1, 2)).swapaxes(1, 2)
    return (plain @ np.linalg.cholesky(models.sigma)).swapaxes(0, 1)


def _impact(
    pattern: np.ndarray,
    horizons: int,
    undone: Transforms | None,
    batch: int,
    most: int,
    models: Models,
) -> np.ndarray:
    """One accepted rotation for each model."""
    impacts = np.full((len(models.seeds), *pattern.shape), np.nan)
    for i, responses in enumerate(_orthogonal_responses(models, horizons, undone)):
        kept, _ = _search(
            responses, pattern, np.random.default_rng(models.seeds[i]), 1, batch, most
        )
        if len(kept):
            impacts[i] = responses[0] @ kept[0]
    return impacts


def _search(
    responses: np.ndarray,
    pattern: np.ndarray,
    random: np.random.Generator,
    wanted: int,
    batch: int,
    most: int,
) -> tuple[np.ndarray, int]:
    """The rotations' columns that have the signs, (kept, d, shocks), and the number tried."""
    d, kept, found, tried = len(pattern), [], 0, 0
    conditions = [(responses * each[:, None])[:, each != 0].reshape(-1, d) for each in pattern.T]
    while found < wanted and tried < most:
        size = min(batch, most - tried)
        columns = np.zeros((size, d, 0))
        for condition in conditions:  # Gram-Schmidt, on the rotations still in the running.
            new = random.normal(size=(len(columns), d))
            new -= np.einsum("nik,nk->ni", columns, np.einsum("nik,ni->nk", columns, new))
            new /= np.linalg.norm(new, axis=1, keepdims=True)
            signed = condition @ new.T
            upright, flipped = (signed >= 0).all(axis=0), (signed <= 0).all(axis=0)
            new *= np.where(upright, 1, -1)[:, None]
            columns = np.concatenate([columns, new[..., None]], axis=2)[upright | flipped]
        kept.append(columns)
        found, tried = found + len(columns), tried + size
    return np.concatenate(kept), tried
