"""From Bayes factors to the odds of an error, and to the next round's corrections."""

import math
from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.outliers.claims import best_claims, trace
from jaxvarma._estimation.outliers.evidence import Evidence, weigh
from jaxvarma._estimation.outliers.record import window
from jaxvarma._estimation.outliers.working_model import WorkingModel

# Before the data are seen: the wrong cells and wrong rows in a sample, the share of wild shocks,
# and the chance that the period after a wrong cell has one too.
_PRIOR_ERRORS, _WILD_SHARE, _RUN = (0.1, 0.02), 0.01, 0.04
# Many moderate errors pass for heavy tails until they are corrected, so a trial presumes them.
_TRIAL_SHARE = 0.05
_EM_STEPS = 5
# A correction fails if it leaves a residual of so many shocks, and of this share of its amount.
_WILD, _LEFT = 6.0, 0.25


class Verdict(NamedTuple):
    """The outcome of a round, in the model's unit.

    Attributes:
        corrections: Shape (d, N).
        odds: Shape (N,): the log odds that a period holds an error.
        surprises: Shape (d, N): the residuals over their local scales.
    """

    corrections: Array
    odds: Array
    surprises: Array


def judge(
    model: WorkingModel, differencing: np.ndarray, corrections: Array, liable: Array, trial: Array
) -> Verdict:
    """Keep the corrections that still have the odds, and add the best of each neighbourhood.

    Only `liable` periods are corrected. A `trial` is lenient, and knows of no storms.
    """
    xp, own = namespace(corrections), differencing.shape[1] + 1
    local = xp.cond(trial, lambda: xp.ones_like(corrections), lambda: model.local_scales(own))
    traces = trace(model, differencing, corrections, local)
    claims = best_claims(traces, corrections)
    evidence = weigh(traces, claims, model.doubt, own + 1)
    presumed = (
        xp.full((2, local.shape[1]), math.log(_TRIAL_SHARE), local.dtype),
        xp.full((), math.log(_WILD_SHARE), local.dtype),
    )
    shares = xp.cond(trial, lambda: presumed, lambda: _log_shares(evidence, model.trust > 0))
    in_cell, in_row, in_pair = _odds(evidence, *shares)
    held = (corrections != 0).any(axis=0)
    paired = (in_pair > 0) & _shift(liable & ~held, -1)
    odds = xp.where(liable, xp.where(paired, in_pair, xp.logaddexp(in_cell, in_row)), -np.inf)

    # An error disturbs the periods after it, which may look wrong too until it is corrected.
    fresh, reach = xp.where((odds > 0) & (paired | ~held), odds, 0), len(traces.trust) - 1
    best = (fresh > 0) & (fresh >= window(fresh, -reach, reach + 1).max(axis=0))
    amounts = xp.where(in_row > in_cell, claims.row.amounts * claims.clear, claims.cell.amounts)
    amounts = xp.where(paired & best, claims.pair.amounts, amounts)
    amounts = xp.where((odds > 0) & (held | best), amounts, 0)
    second = _shift(paired & best, 1)
    amounts = xp.where(second, _shift(claims.next_amounts, 1), amounts)

    complete = ~trial & (xp.abs(amounts - corrections).max() < 1)
    episode = _in_episode(amounts, corrections * complete, model, own)
    odds = xp.where(episode, -np.inf, xp.where(second, _shift(odds, 1), odds))
    return Verdict(xp.where(episode, 0, amounts), odds, model.residuals / local)


def _in_episode(amounts: Array, tried: Array, model: WorkingModel, own: int) -> Array:
    """Shape (N,): where corrections would only smooth an episode, such as a pandemic.

    They are three in a row, or two that have been `tried`, and left much of the disturbance.
    """
    xp = namespace(amounts)
    near = window(amounts != 0, -1, 2).sum(axis=1)
    left = window(xp.abs(model.residuals) * xp.sqrt(model.trust), -1, own + 1).max(axis=1)
    unexplained = (tried != 0) & (near > 1) & (left > xp.maximum(_WILD, _LEFT * xp.abs(tried)))
    return (window((near > 2) | unexplained, -1, 2) & (amounts != 0)[:, None]).any(axis=(0, 1))


def _odds(evidence: Evidence, error_shares: Array, wild_share: Array) -> Array:
    """Shape (3, N): the log odds of each kind of error, given these log shares."""
    xp, (cell, row, pair) = namespace(evidence.lone), evidence.errors
    cell_share, row_share = error_shares
    rival = xp.logaddexp(0, _rival(evidence) + wild_share)
    # A pair has two amounts to fit with, so its rival is any number of wild shocks.
    rivals = xp.maximum(xp.logaddexp(0, evidence.wild + wild_share).sum(axis=0), rival)
    pair = pair + math.log(_RUN)
    pair = xp.where(pair > xp.maximum(cell, row), pair + cell_share - rivals, -np.inf)
    return xp.stack([cell + cell_share - rival, row + row_share - rival, pair])


def _log_shares(evidence: Evidence, seen: Array) -> tuple[Array, Array]:
    """By EM: the shares of wrong cells and rows in the other periods (2, N), and of wild shocks."""
    xp, dtype = namespace(seen), evidence.lone.dtype
    shocks = xp.stack([_rival(evidence), evidence.wild[0], xp.zeros_like(evidence.lone)])
    logs, periods = xp.vstack([evidence.errors[:2], shocks]), seen.sum(dtype=dtype)
    likelihoods, prior = xp.exp(logs - logs.max(axis=0)), np.array(_PRIOR_ERRORS, dtype)
    errors, (rival, shock, ordinary) = likelihoods[:2], likelihoods[2:]

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        shares, wild_share, _ = state
        scale = seen / (ordinary + shares @ errors + wild_share * rival) / periods
        own = shares[:, None] * errors * scale
        return prior / periods + own.sum(axis=1), _WILD_SHARE + wild_share * (shock @ scale), own

    start = xp.full(2, _WILD_SHARE, dtype), xp.full((), _WILD_SHARE, dtype), errors
    shares, wild_share, own = xp.repeat_step(step, start, _EM_STEPS)
    return xp.log(shares[:, None] - own), xp.log(wild_share)


def _rival(evidence: Evidence) -> Array:
    """The best single shock among the periods that an error disturbs at once."""
    return namespace(evidence.lone).maximum(evidence.lone, evidence.wild[:-1].max(axis=0))


def _shift(series: Array, periods: int) -> Array:
    return window(series, -periods, 1 - periods)[..., 0, :]
