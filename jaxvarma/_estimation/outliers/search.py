"""Rounds of refitting and judging, until the corrections settle."""

import math
from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, compiled_with, namespace
from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.outliers.record import (
    difference_weights,
    make_record,
    differenced,
    working_lags,
)
from jaxvarma._estimation.outliers.verdict import Verdict, judge
from jaxvarma._estimation.outliers.working_model import Tuning, first_tuning, refit

_MOST_ROUNDS, _TRIALS = 24, 2
# In ordinary shocks, and as a share of their scale.
_SETTLED_AMOUNT, _SETTLED_SCALE = 0.25, 0.1


class Found(NamedTuple):
    amounts: Array
    probability: Array
    rounds: Array


class _State(NamedTuple):
    rounds: Array
    verdicts: Array
    unsettled: Array
    corrections: Array
    odds: Array
    acquittals: Array
    spread: Array
    tuning: Tuning


@compiled_with("differences")
def find_errors(sample: Sample, differences: tuple[int, ...]) -> Found:
    xp, d, dtype = namespace(sample.x), sample.x.shape[1], sample.x.dtype
    differencing = difference_weights(differences, dtype)
    lost = max(differences)
    record = make_record(sample, lost)
    n = len(record.seen)
    followed = xp.arange(n) < (xp.arange(n) * record.seen).max()
    # Laurent and Massart's bound, which a normal residual's squared length passes once in n rows.
    log_rows = xp.log(record.seen.sum(dtype=dtype))
    suspect = d + 2 * xp.sqrt(d * log_rows) + 2 * log_rows

    def advance(state: _State) -> _State:
        y = (record.y - differenced(state.corrections, differencing)) * record.seen
        model, tuning = refit(record, y, state.tuning)
        rescaled = xp.abs(xp.log(model.spread / state.spread)).max() > _SETTLED_SCALE
        before, trial = state.corrections / model.spread, state.verdicts < _TRIALS
        held = (before != 0).any(axis=0)
        due = held.any() | ((model.farthest > suspect) & ~rescaled)
        after, odds = xp.cond(
            due,
            lambda: judge(model, differencing, before, followed & (state.acquittals < 2), trial),
            lambda: Verdict(before, state.odds),
        )
        moved = xp.abs(after - before).max() > _SETTLED_AMOUNT
        return _State(
            state.rounds + 1,
            xp.where(due & ~moved, _TRIALS, state.verdicts + due),
            xp.where(due, trial | ((moved | rescaled) & (after != 0).any()), rescaled),
            after * model.spread,
            odds,
            state.acquittals + (held & ~(odds > 0)),
            model.spread,
            tuning,
        )

    zeros = xp.zeros((d, n), dtype)
    state = _State(xp.int32(0), xp.int32(0), xp.bool_(True), zeros, zeros[0] - np.inf, xp.zeros(n, np.int32), zeros[:, :1], first_tuning(record, working_lags(sample)))
    state = xp.while_loop(lambda now: now.unsettled & (now.rounds < _MOST_ROUNDS), advance, state)
    return Found((state.corrections * record.unit).T, 1 / (1 + xp.exp(-state.odds)), state.rounds)
