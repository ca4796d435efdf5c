"""Rounds of refitting and judging, until the corrections settle."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxvarma._engine import Array, compiled_with, namespace
from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.estimate import Estimate
from jaxvarma._estimation.outliers.record import (
    Record,
    difference_weights,
    differenced,
    make_record,
    window,
    working_lags,
)
from jaxvarma._estimation.outliers.verdict import Verdict, judge
from jaxvarma._estimation.outliers.working_model import Tuning, first_tuning, refit

_MOST_ROUNDS, _TRIALS = 24, 2
# A period that is acquitted so often is left alone, which ends any cycle.
_ACQUITTALS = 2
# In ordinary shocks, and as a share of their scale.
_SETTLED_AMOUNT, _SETTLED_SCALE = 0.25, 0.1


class Errors(NamedTuple):
    """What was found in the n rows as given, which include those that differences used up.

    Attributes:
        amounts: Shape (n, d): the recorded value less the corrected one; zero if it was kept.
        sizes: The same in ordinary shocks.
        probability: Shape (n,): that a corrected row holds an error; zero for the others.
        last_surprise: Shape (d,): the residuals of the last row, in ordinary shocks of its time, or
            zeros if no row is suspect. Nothing follows it to tell an error from a shock.
    """

    amounts: Array
    sizes: Array
    probability: Array
    last_surprise: Array


class _State(NamedTuple):
    rounds: Array
    trials: Array
    unsettled: Array
    verdict: Verdict
    acquittals: Array
    spread: Array
    tuning: Tuning


def correcting(solve: Callable[..., Estimate]) -> Callable[..., Estimate]:
    """Let an estimator heed `outliers`. Its first argument is a sample, its last a `Treatment`."""

    @functools.wraps(solve)
    def call(sample: Sample, *rest: Any) -> Estimate:
        if not rest or rest[-1].outliers == "keep":
            return solve(sample, *rest)
        sample, errors = correct_errors(sample)
        return dataclasses.replace(solve(sample, *rest), corrections=errors.amounts)

    return call


@compiled_with("differences")
def correct_errors(
    sample: Sample, differences: tuple[int, ...] | None = None
) -> tuple[Sample, Errors]:
    """The sample without its recording errors. A corrected value has no derivative.

    `differences` says how often each series was differenced: errors are sought before that.
    """
    xp, x = namespace(sample.x), sample.x
    differences = differences or (0,) * x.shape[1]
    differencing = difference_weights(differences, x.dtype)
    record = make_record(xp.stop_gradient(sample), differences)
    periods = xp.arange(len(record.seen))
    last = (periods * record.seen).max()
    state = _settle(record, differencing, working_lags(sample), periods < last)
    corrections = state.verdict.corrections * state.spread
    corrections = xp.where(xp.isfinite(x).all() & (corrections != 0), corrections, 0)
    change = differenced(corrections, differencing) * record.seen
    corrected = (record.center + record.unit * (record.y - change)).T[-len(x) :]
    touched = (change != 0).T[-len(x) :]
    corrected = xp.where(touched, corrected, x)
    probability = xp.where(corrections.any(axis=0), 1 / (1 + xp.exp(-abs(state.verdict.odds))), 0)
    # An undifferenced value may have been clipped in the record.
    exact = xp.pad(
        xp.stop_gradient(xp.where(touched, x - corrected, 0)), [(max(differences), 0), (0, 0)]
    )
    amounts = xp.where(np.array(differences) > 0, (corrections * record.unit).T, exact)
    errors = Errors(
        amounts, (corrections / state.spread).T, probability, state.verdict.surprises[:, last]
    )
    return dataclasses.replace(sample, x=corrected), errors


def _settle(record: Record, differencing: np.ndarray, lags: int, followed: Array) -> _State:
    """While no residual is suspect, a round only refits, and two or three of them are all."""
    xp, (d, n) = namespace(record.y), record.y.shape
    # Laurent and Massart's bound, which a normal residual's squared length passes once in a sample.
    log_rows = xp.log(record.seen.sum(dtype=record.y.dtype))
    suspect = d + 2 * xp.sqrt(d * log_rows) + 2 * log_rows

    def advance(state: _State) -> _State:
        corrections = state.verdict.corrections * state.spread
        y = (record.y - differenced(corrections, differencing)) * record.seen
        model, tuning = refit(record, y, state.tuning)
        rescaled = xp.abs(xp.log(model.spread / state.spread)).max() > _SETTLED_SCALE
        before, trial = corrections / model.spread, state.trials < _TRIALS
        held, liable = before.any(axis=0), followed & (state.acquittals < _ACQUITTALS)
        due = held.any() | ((model.farthest > suspect) & ~rescaled)
        verdict = xp.cond(
            due, lambda: judge(model, differencing, before, liable, trial), lambda: state.verdict
        )
        moved = xp.abs(verdict.corrections - before).max() > _SETTLED_AMOUNT
        unsettled = xp.where(
            due, trial | ((moved | rescaled) & verdict.corrections.any()), rescaled
        )
        # A value that is put back must not enter the next fit at its correction's weight.
        restored = ((before != 0) & (verdict.corrections == 0)).any(axis=0)
        weights = tuning.weights * ~window(restored, -differencing.shape[1], 1).any(axis=0)
        return _State(
            state.rounds + 1,
            xp.where(due & ~moved, _TRIALS, state.trials + due),
            unsettled,
            verdict,
            state.acquittals + (held & ~verdict.corrections.any(axis=0)),
            model.spread,
            tuning._replace(weights=weights),
        )

    zeros, count = xp.zeros_like(record.y), xp.int32(0)
    verdict, tuning = Verdict(zeros, zeros[0], zeros), first_tuning(record, lags)
    state = _State(count, count, xp.bool_(1), verdict, xp.zeros(n, np.int32), zeros[:, :1], tuning)
    return xp.while_loop(lambda now: now.unsettled & (now.rounds < _MOST_ROUNDS), advance, state)
