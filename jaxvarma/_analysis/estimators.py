"""From the front door's options to calls of the core, with their compilations overlapped."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxvarma._analysis.checks import check_choice, check_count, check_independence
from jaxvarma._analysis.fitted import Fitted, Procedure, lag_names, lags_of, model_name
from jaxvarma._analysis.limits import check_parameters
from jaxvarma._analysis.methods import METHODS, OWN_SCORE, RECIPES, SOLVERS, STARTS
from jaxvarma._analysis.observations import Observations
from jaxvarma._analysis.padding import pad_ranking, pad_sample, padding_for
from jaxvarma._analysis.programs import Effort, Program, on_cpu, prepare
from jaxvarma._analysis.waiting import Progress
from jaxvarma._estimation.adaptive import cell_table
from jaxvarma._estimation.default_recipe import default_recipe, step_limit
from jaxvarma._estimation.design import Sample, rows_needed
from jaxvarma._estimation.estimate import Estimate, Status
from jaxvarma._estimation.qmle import fit_qmle
from jaxvarma._estimation.r_estimate import r_estimate
from jaxvarma._estimation.scores import Score, ScoreLike, score_table
from jaxvarma._process.model import as_order
from jaxvarma._transport import kernel
from jaxvarma._transport.annealed import Annealed
from jaxvarma._transport.exact import Exact
from jaxvarma._transport.grid import Grid, make_grid
from jaxvarma._transport.sinkhorn import Sinkhorn
from jaxvarma._transport.solver import Solver, check_solver

_DEFAULT_DF = 5.0
_MAX_ITERATIONS = 10_000
# Without the kernel, annealing repays its longer compilation from about this many residuals.
_ANNEALING_ROWS = 500

_SINGULAR = (
    "The model is singular on these data: some series is fitted exactly, or AR and MA factors "
    "cancel. Lower the order, or leave out a series that the others determine."
)
_FAILURES = {
    Status.NON_FINITE: (ValueError, "The fit overflowed. Rescale or difference the series."),
    Status.SINGULAR: (ValueError, _SINGULAR),
    Status.COUPLING_FAILED: (
        RuntimeError,
        "A coupling of the residuals failed. Use solver='exact', or a larger Sinkhorn epsilon.",
    ),
    Status.RUNAWAY: (
        RuntimeError,
        "The paper's recipe ran away on these data. Use the default recipe, which is safeguarded.",
    ),
}


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """A model and the data to fit it to."""

    data: Observations
    order: tuple[int, int]
    intercept: bool
    mask: np.ndarray | None

    @property
    def sample(self) -> Sample:
        """The core's arguments, still in NumPy."""
        arrays: Any = self.data.x, self.data.u if self.data.exog_names else None, self.mask
        return Sample(*arrays, self.order, self.intercept, True)  # type: ignore[call-arg]

    @property
    def rows(self) -> int:
        """The number of residuals."""
        return len(self.data.x) - self.order[0]

    @property
    def regressors(self) -> int:
        """The number of coefficients in one equation, restricted ones included."""
        return sum(self.order) * len(self.data.names) + len(self.data.exog_names) + self.intercept

    def check(self) -> None:
        """Refuse a model too large for the limits or the sample, and degenerate columns."""
        data, d = self.data, len(self.data.names)
        check_parameters(d * self.regressors)
        needed = data.diff + rows_needed(
            d, self.order, intercept=self.intercept, conditional=True, n_exog=len(data.exog_names)
        )
        if len(data.levels) < needed:
            raise ValueError(
                f"The data have {len(data.levels)} rows, but a {model_name(self.order)} in {d} "
                f"series needs at least {needed}. Lower the order, fit fewer series, or add rows."
            )
        data.check_columns(self.intercept)
        if self.mask is None and (p := self.order[0]):
            table = np.hstack([data.u, lags_of(data.x, p), data.x])[p:]
            names = [*data.exog_names, *lag_names(data.names, (p, 0)), *data.names]
            check_independence(table, names, centre=self.intercept)


def pose(data: Observations, order: Any, intercept: bool, mask: Any = None) -> Problem:
    """A checked problem."""
    order, d = as_order(order), len(data.names)
    if mask is not None:
        mask = np.array(mask)
        if mask.shape != (sum(order), d, d) or not np.isin(mask, (0, 1)).all():
            raise ValueError(
                f"mask must be True or False throughout, with shape {(sum(order), d, d)}: the AR "
                "matrices and then the MA ones, True where a coefficient is free. It has shape "
                f"{mask.shape} and type {mask.dtype}."
            )
        mask = None if mask.all() else mask.astype(bool)
    problem = Problem(data, order, bool(intercept), mask)
    problem.check()
    return problem


@dataclasses.dataclass(frozen=True)
class Method:
    """The options of `fit` that choose an estimator."""

    score: ScoreLike
    solver: str | Solver
    recipe: str
    start: str
    df: float | None
    iterations: int | None

    @property
    def name(self) -> str:
        """The method's name, or `OWN_SCORE`."""
        return self.score if isinstance(self.score, str) else OWN_SCORE

    @property
    def first(self) -> str:
        """The estimator that runs first, alone or as the start."""
        return self.name if self.name in STARTS else self.start

    def check(self) -> None:
        """Refuse unknown options, and those that this method would ignore."""
        if not isinstance(self.score, Score | tuple):
            check_choice(self.score, "method", METHODS)
        check_choice(self.recipe, "recipe", RECIPES)
        check_choice(self.start, "start", STARTS)
        if isinstance(self.solver, str):
            check_choice(self.solver, "solver", SOLVERS)
        else:
            check_solver(self.solver)
        if self.iterations is not None:
            check_count(self.iterations, "iterations", 0, _MAX_ITERATIONS)
        defaults = {"solver": "auto", "recipe": "default", "start": "qmle", "iterations": None}
        for option, default in defaults.items():
            if self.name in STARTS and getattr(self, option) != default:
                raise ValueError(f"{option} is for rank methods: leave it out with {self.name!r}.")
        if self.df is not None and self.first != "t":
            raise ValueError("df is for the method or the start 't': leave it out, or choose 't'.")
        if self.df is not None and not 0 < self.df < math.inf:
            raise ValueError(f"df must be positive and finite, not {self.df}.")
        if self.name == "adaptive" and self.recipe == "paper":
            raise ValueError("The paper's recipe has no adaptive scores: use the default recipe.")


def choose_solver(solver: str | Solver, rows: int) -> Solver:
    """The solver that a name stands for, here and at this size."""
    if solver == "auto":
        solver = "exact" if _runs_in_kernel(Exact()) or rows < _ANNEALING_ROWS else "annealed"
    named: dict[str, Callable[[], Any]] = {
        "exact": Exact,
        "annealed": Annealed,
        "sinkhorn": Sinkhorn,
    }
    return named[solver]() if isinstance(solver, str) else solver


def estimate(problem: Problem, method: Method, show_progress: bool) -> Fitted:
    """Run the estimator, and raise if it leaves nothing worth reporting."""
    if method.first == "rmlts" and problem.order[1]:
        raise ValueError("rmlts fits only a VAR: set the MA order to 0, or use 't' or 'vdw'.")
    df = float(method.df or _DEFAULT_DF) if method.first == "t" else None
    solver = choose_solver(method.solver, problem.rows)
    padding = padding_for(problem.rows) if _takes_padding(method, solver) else None
    sample = problem.sample if padding is None else pad_sample(problem.sample, padding)
    with Progress(f"Fitting a {model_name(problem.order)}", show_progress) as progress:
        first = prepare_first(sample, method.first, df)
        ranking: tuple[str | None, ...] = (None, None, None)
        if method.name in STARTS:
            found = first.run(progress, sample)
        else:
            found = _refine(first, sample, problem.rows, method, solver, progress)
            ranking = (_describe(solver), method.recipe, method.start)
    status = _raise_failure(found).name.lower()
    d, (solver_name, recipe, start) = len(found.sigma), ranking
    return Fitted(
        problem.data,
        Procedure(method.name, status, int(found.iterations), solver_name, recipe, start, df),
        has_intercept=problem.intercept,
        mask=np.ones((sum(problem.order), d, d), bool) if problem.mask is None else problem.mask,
        ar=np.array(found.model.ar),
        ma=np.array(found.model.ma),
        exog_coef=np.array(found.exog_coef),
        intercept=np.array(found.intercept),
        cov=np.array(found.joint_cov),
        sigma=np.array(found.sigma),
        residuals=np.array(found.residuals)[: problem.rows],
    )


def prepare_first(sample: Sample, name: str, df: float | None = None) -> Program:
    """The program of a method that needs no ranks. It takes a sample of this shape."""
    iterates = name != "qmle" or sample.order[1] > 0
    effort = Effort.LIGHT if iterates else Effort.NONE
    return prepare(_first_estimate, sample, effort=effort, name=name, df=df)


def solver_effort(solver: Solver) -> Effort:
    """In JAX a coupling is quadratic work for compiled code; in the kernel it is none."""
    return Effort.NONE if _runs_in_kernel(solver) else Effort.FULL


def _first_estimate(sample: Sample, name: str, df: float | None) -> Estimate:
    if df is not None:
        from jaxvarma._estimation.t_qmle import t_qmle

        return t_qmle(df=df, **_keywords(sample))
    if name == "rmlts":
        from jaxvarma._estimation.rmlts import rmlts

        return rmlts(**_keywords(sample))
    return fit_qmle(sample)


def _keywords(sample: Sample) -> dict[str, Any]:
    """An unpadded sample as the arguments of a public estimator."""
    return {name: value for name, value in vars(sample).items() if name != "live"}


def _takes_padding(method: Method, solver: Solver) -> bool:
    in_kernel = method.recipe == "default" and _runs_in_kernel(solver)
    return method.first == "qmle" and (method.name == "qmle" or in_kernel)


def _runs_in_kernel(solver: Solver) -> bool:
    return isinstance(solver, Exact) and on_cpu() and kernel.available()


def _refine(
    first: Program, sample: Sample, rows: int, method: Method, solver: Solver, progress: Progress
) -> Estimate:
    grid, table, adaptive = make_grid(rows, sample.x.shape[1]), None, method.name == "adaptive"
    if not adaptive:
        with jax.enable_x64(True):
            table = score_table(method.score, grid, whitened=method.recipe == "default")
    function: Callable[..., Estimate]
    arguments: tuple[Any, ...]
    options: dict[str, Any] = {"effort": solver_effort(solver)}
    if sample.live is None:
        function, arguments = _rank_estimate, (grid, table, solver)
        options |= {"recipe": method.recipe, "iterations": method.iterations}
    else:
        table = cell_table(grid) if adaptive else table
        ranking = pad_ranking(grid, table, sample.rows - rows, adaptive=adaptive)
        function, arguments = default_recipe, (*ranking, step_limit(solver, method.iterations))
    second = prepare(function, sample, first.outputs, *arguments, **options)
    start = first.run(progress, sample)
    _raise_failure(start)
    progress.count_couplings()
    return second.run(progress, sample, start, *arguments)


def _rank_estimate(
    sample: Sample,
    start: Estimate,
    grid: Grid,
    table: jax.Array | None,
    solver: Solver,
    **options: Any,
) -> Estimate:
    # The table is an argument, so all fixed scores share one program.
    score = "adaptive" if table is None else Score._from_tables(lambda *_: table)
    return r_estimate(
        score=score, solver=solver, grid=grid, start=start, **_keywords(sample), **options
    )


def _raise_failure(found: Estimate) -> Status:
    status = Status(int(found.status))
    if status in _FAILURES:
        error, message = _FAILURES[status]
        raise error(message)
    return status


def _describe(solver: Solver) -> str:
    if isinstance(solver, Sinkhorn):
        return f"Sinkhorn (epsilon {float(solver.epsilon):g})"
    return f"{type(solver).__name__} ({'C++ kernel' if _runs_in_kernel(solver) else 'JAX'})"
