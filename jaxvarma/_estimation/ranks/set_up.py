"""All that a rank estimator needs besides the data: its grid, solver, table and shifts."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxvarma._base.arrays import as_count
from jaxvarma._engine import namespace
from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.ranks.adaptive import cell_table, knot_count
from jaxvarma._estimation.ranks.central_sequence import checked_grid, last_lag
from jaxvarma._estimation.ranks.coupled import draw_shifts, draw_turns
from jaxvarma._estimation.ranks.scores import ScoreLike, score_table
from jaxvarma._transport.exact.choice import Exact
from jaxvarma._transport.grid import Grid, unit_grid
from jaxvarma._transport.solver import Solver
from jaxvarma._transport.subset import among

_PAPER_STEPS = 5
MAX_EXACT_STEPS = 30
_MAX_SMOOTH_STEPS = 200


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Ranks:
    """How residuals are ranked. The table is data, so all fixed scores share one program.

    Attributes:
        table: From `score_table`, or `cell_table` for adaptive scores.
        shifts: From `draw_shifts`; None for adaptive scores and the paper's recipe.
        turns: From `draw_turns`; None unless the scores are spherical and the ranks exact.
        steps: The most steps of the default recipe.
        oriented: Whether the columns may be sorted and flipped: not for a density's own scores.
        paper: The number of steps and the last lag of the paper's recipe, if that is chosen.
        cautious: Whether the score is "auto".
    """

    grid: Grid
    solver: Solver
    table: Any
    shifts: Any
    turns: Any
    steps: Any
    oriented: Any
    paper: tuple[int, int] | None = dataclasses.field(metadata={"static": True})
    cautious: bool = dataclasses.field(metadata={"static": True})

    @property
    def learned(self) -> bool:
        """Whether the scores are learned from the residuals."""
        return self.shifts is None and self.paper is None

    @property
    def differentiable(self) -> bool:
        """Whether the estimate has a derivative."""
        return self.solver._smooth or self.learned


def set_up_ranks(
    sample: Sample,
    score: ScoreLike = "vdw",
    solver: Solver = Exact(),  # noqa: B008 (immutable)
    grid: Grid | None = None,
    iterations: int | None = None,
    recipe: str = "default",
    truncation: int | None = None,
    key: jax.Array | None = None,
) -> Ranks:
    """Check the options of `r_estimate`. Named scores are tabulated in NumPy."""
    _check_recipe(recipe, sample, truncation)
    live, d, dtype = sample.live, sample.x.shape[1], sample.x.dtype
    options = score, solver, grid, iterations, recipe == "paper", truncation, key
    return ranks_for(live, d, dtype, *options, masked=sample.rows.live is not None)


def ranks_for(
    live: np.ndarray,
    d: int,
    dtype: Any,
    score: ScoreLike,
    solver: Solver,
    grid: Grid | None = None,
    iterations: int | None = None,
    paper: bool = False,
    truncation: int | None = None,
    key: jax.Array | None = None,
    *,
    masked: bool = False,
) -> Ranks:
    """For the residuals of any model. With `masked`, which of them are live is data."""
    n = int(live.sum())
    grid = checked_grid(grid, solver, n, d)
    adaptive = not paper and isinstance(score, str) and score in ("adaptive", "auto")
    table = (
        cell_table(unit_grid(grid)) if adaptive else score_table(score, grid, whitened=not paper)
    )
    grid = unit_grid(grid)
    shifts = None if adaptive or paper else draw_shifts(key, n, d, dtype)
    usual = _PAPER_STEPS if paper else _MAX_SMOOTH_STEPS if solver._smooth else MAX_EXACT_STEPS
    steps = usual if iterations is None else as_count(iterations, "iterations")
    if masked or not live.all():
        grid, solver, table = among(live, grid, solver, table)
        if adaptive:  # Empty cells keep the shape the same for any number of live rows.
            table = namespace(table).pad(
                table, [(0, 0), (0, knot_count(len(live)) - table.shape[1])]
            )
        shifts = None if shifts is None else shifts[:, live.cumsum() - 1] * live[:, None]
    fixed = (steps, last_lag(truncation, len(live))) if paper else None
    oriented = np.bool_(getattr(score, "_spherical", True))
    turns = draw_turns(d, dtype) if oriented and shifts is not None and not solver._smooth else None
    return Ranks(
        grid,
        solver,
        table.astype(dtype),
        shifts,
        turns,
        np.int32(steps),
        oriented,
        fixed,
        score == "auto",
    )


def _check_recipe(recipe: str, sample: Sample, truncation: int | None) -> None:
    if recipe not in ("default", "paper"):
        raise ValueError(f"Unknown recipe {recipe!r}: use 'default' or 'paper'.")
    if recipe == "paper" and sample.exog is not None:
        raise ValueError(
            "The paper's recipe has no exogenous regressors, trend or seasons: use the default one."
        )
    if recipe == "default" and truncation is not None:
        raise ValueError(
            "The default recipe sums every lag by filtering, so it has nothing to truncate. "
            "Leave truncation out, or pass recipe='paper'."
        )
