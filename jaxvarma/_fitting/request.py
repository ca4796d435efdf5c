"""From a method's name and options to the core's keywords, for fits, backtests and studies."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np

from jaxvarma._base.arguments import check_choice, check_count, check_keys
from jaxvarma._base.catalogue import (
    ALL_METHODS,
    FIT_DEFAULTS,
    METHODS,
    OPTIONS,
    OWN_SCORE,
    PAPER_METHODS,
    SHARED_OPTIONS,
)
from jaxvarma._base.limits import check_memory
from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.estimate import Status
from jaxvarma._estimation.likelihood.t_qmle import USUAL_DF
from jaxvarma._estimation.ranks.scores import Score, ScoreLike
from jaxvarma._estimation.treatment import Treatment, check_published, treat
from jaxvarma._fitting.cointegrated import check_cointegrated, impose_rank
from jaxvarma._fitting.dispatch import SOLVERS, Specification, choose_solver, specify
from jaxvarma._fitting.fitted import Fitted, Procedure
from jaxvarma._fitting.outliers import corrected
from jaxvarma._fitting.problem import Problem
from jaxvarma._transport.solver import Solver, check_solver

_MAX_ITERATIONS = 10_000
_COPIES = 6


@dataclasses.dataclass(frozen=True, eq=False)
class Request:
    """`method` is a name or a score, and `options` are some keys of `OPTIONS`.

    Attributes:
        defaults: Where those of a rank method with the default recipe differ from the core's.
    """

    method: ScoreLike
    options: dict[str, Any]
    defaults: Mapping[str, Any] = dataclasses.field(default_factory=FIT_DEFAULTS.copy)

    def __post_init__(self) -> None:
        """Refuse unknown options, and those that this method would ignore."""
        check_keys(self.options, list(OPTIONS), "the options of a method")
        if not isinstance(self.method, Score | tuple):
            check_choice(self.method, "method", METHODS)
        for key, option in OPTIONS.items():
            value = self[key]
            if key == "solver" and not isinstance(value, str):
                check_solver(value)
            elif option.choices and value is not option.default:
                check_choice(value, key, option.choices)
            idle = value == option.default or (isinstance(value, str) and value == option.plain)
            if not idle and not any(key in self._taken_by(name) for name in self.steps):
                raise ValueError(f"{key} is for {option.takers}: leave it out with {self.name!r}.")
        if self["iterations"] is not None:
            check_count(self["iterations"], "iterations", 0, _MAX_ITERATIONS)
        if self["df"] is not None and not 0 < self["df"] < math.inf:
            raise ValueError(f"df must be positive and finite, not {self['df']}.")
        if ALL_METHODS[self.name].learns and self["recipe"] == "paper":
            raise ValueError("The paper's recipe has no adaptive scores: use the default recipe.")
        treatment = self.treatment
        if self["recipe"] == "paper":
            check_published(treatment)

    def __getitem__(self, key: str) -> Any:
        return self.options.get(key, OPTIONS[key].default)

    @classmethod
    def of(cls, fit: Fitted) -> "Request":
        """What repeats a fit on its own data, which are corrected already, or on draws from it.

        A loaded fit has only its record to go by.
        """
        if (own := fit.request) is not None:
            return cls(own.method, own.options | {"outliers": "keep"})
        options: dict[str, Any] = fit.procedure.options | {"outliers": "keep"}
        if fit.procedure.method == OWN_SCORE or options.get("solver") == {}:
            raise ValueError(
                "This saved fit does not hold its Score or its Sinkhorn solver, so it cannot be "
                "refitted. Fit the model again."
            )
        if isinstance(options.get("solver"), dict):
            options["solver"] = SOLVERS["sinkhorn"](**options["solver"])
        return cls(fit.procedure.method, options)

    @property
    def name(self) -> str:
        """The method's name, or `OWN_SCORE`."""
        return self.method if isinstance(self.method, str) else OWN_SCORE

    @property
    def steps(self) -> list[str]:
        """The methods that run in turn: any start, and then this one."""
        return [self["start"]] * ALL_METHODS[self.name].ranks + [self.name]

    @property
    def treatment(self) -> Treatment:
        """The shared options, with the method's own defaults."""
        given = self._given(self.name)
        shared = {key: given[key] for key in SHARED_OPTIONS if key in given}
        return treat(**shared, cautious=ALL_METHODS[self.name].cautious)

    def finds_own_start(self, order: tuple[int, int]) -> bool:
        """Under a prior, a rank method's default start is the Gaussian fit with that prior."""
        by_default = ALL_METHODS[self.name].ranks and self["start"] == OPTIONS["start"].default
        return by_default and self.treatment.prior_for(order) is not None

    def keywords(self, step: str, rows: int) -> dict[str, Any]:
        """Those of the core's function for one of `steps`, on so many residuals."""
        keywords = self._given(step)
        keywords.pop("start", None)
        if "solver" in keywords:
            keywords["solver"] = choose_solver(keywords["solver"], rows)
        return keywords | ({"score": self.method} if ALL_METHODS[step].ranks else {})

    def prepare(self, problem: Problem) -> Problem:
        """With its recording errors corrected, if that is asked for. `plan` searches for none."""
        due = self.treatment.outliers == "correct" and problem.corrections is None
        return corrected(problem) if due else problem

    def plan(self, problem: Problem) -> tuple[Sample, list[Specification]]:
        """The core's sample and the steps, in NumPy's arrays."""
        if problem.long_run is not None:
            check_cointegrated(problem, self)
        if problem.order[1] and not ALL_METHODS[self.steps[0]].fits_ma:
            raise ValueError(
                f"{self.steps[0]} fits only a VAR: set the MA order to 0, or use 't' or 'vdw'."
            )
        check_memory(self._bytes_needed(problem))
        sample = problem.sample()
        names = self.steps[self.finds_own_start(problem.order) :]
        steps = []
        with jax.enable_x64(True):
            for name in names:
                keywords = self.keywords(name, problem.rows) | {"outliers": "keep"}
                steps.append(specify(ALL_METHODS[name].estimator, sample, **keywords))
        if problem.long_run is not None:
            steps = [impose_rank(steps[-1], problem.long_run, problem.data)]
        return sample, jax.tree.map(_on_host, steps)

    def procedure(self, problem: Problem, status: Status, iterations: int) -> Procedure:
        """The record of a fit, with the value of each option that a step took."""
        taken = {key for name in self.steps for key in self._taken_by(name)}
        values = {key: self[key] for key in OPTIONS} | self.treatment.options()
        values["df"] = float(self["df"] or USUAL_DF)
        solver = choose_solver(values["solver"], problem.rows) if "solver" in taken else None
        if isinstance(values["solver"], Solver):
            values["solver"] = _solver_record(values["solver"])
        options = {key: value for key, value in values.items() if key in taken}
        options = jax.tree.map(lambda value: np.asarray(value).item(), options)
        back_end = None if solver is None else solver._back_end(problem.rows)
        return Procedure(self.name, status.name.lower(), iterations, back_end, options)

    def _given(self, step: str) -> dict[str, Any]:
        method, taken = ALL_METHODS[step], self._taken_by(step)
        given = {key: value for key, value in self.options.items() if key in taken}
        if given.get("df", 0) is None:
            del given["df"]
        for key, value in self.defaults.items() if method.ranks else ():
            own = key in SHARED_OPTIONS and (method.cautious or self["recipe"] == "paper")
            if given.get(key) is None and not own:
                given[key] = value
        return given

    def _taken_by(self, step: str) -> list[str]:
        """A start is a plain fit."""
        options = ALL_METHODS[step].options
        return [key for key in options if step == self.name or key not in SHARED_OPTIONS]

    def _bytes_needed(self, problem: Problem) -> int:
        """From the copies of the residuals' derivative that a fit holds at once."""
        d, treatment = len(problem.data.names), self.treatment
        by_equation = treatment.volatility != "constant" or treatment.cov != "iid"
        width = d * d if problem.order[1] else d if by_equation else 1
        return 8 * _COPIES * problem.rows * problem.regressors * width


def by_label(methods: Any) -> Mapping[str, Any]:
    """Names, or a mapping from labels to methods, as a mapping with each label once."""
    several = isinstance(methods, Iterable) and not isinstance(methods, str)
    labels = list(methods) if several else [methods]
    if not labels or not all(isinstance(label, str) for label in labels):
        raise ValueError(
            "methods must be one or more names, or a mapping from labels to names, options or "
            f"functions, not {methods!r}."
        )
    if len(set(labels)) < len(labels):
        raise ValueError(f"methods holds a name twice: {labels}. List each once.")
    return methods if isinstance(methods, Mapping) else {label: label for label in labels}


def name_and_options(label: str, method: Any) -> tuple[Any, dict[str, Any]]:
    """From a labelled method: a name, or `{"method": name, **options}`, by default its label."""
    options = dict(method) if isinstance(method, Mapping) else {"method": method}
    name, known = options.pop("method", label), [*METHODS, *PAPER_METHODS]
    if isinstance(name, Score | tuple):
        return name, options
    if not isinstance(name, str) or name not in known:
        hint = f" Name the method of {label!r} under the key 'method'." * (method != label == name)
        raise ValueError(f"Unknown method {name!r}. Use: {', '.join(known)}.{hint}")
    if name in PAPER_METHODS:
        return PAPER_METHODS[name], {"recipe": "paper"} | options
    return name, options


def _on_host(leaf: Any) -> Any:
    """A user's `Score` makes its table in JAX."""
    return np.asarray(leaf) if isinstance(leaf, jax.Array) else leaf


def _solver_record(solver: Any) -> str | dict[str, Any]:
    return dataclasses.asdict(solver) if solver._smooth else type(solver).__name__.lower()
