"""A method with the options of `fit`, checked against the catalogue."""

import dataclasses
import math
from typing import Any

import jax

from jaxvarma._base.arguments import check_choice, check_count, check_keys
from jaxvarma._base.catalogue import ALL_METHODS, METHODS, OPTIONS, OWN_SCORE
from jaxvarma._base.limits import check_memory
from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.estimate import Status
from jaxvarma._estimation.ranks.scores import Score, ScoreLike
from jaxvarma._estimation.treatment import check_published, treat
from jaxvarma._fitting.dispatch import Specification, choose_solver, specify
from jaxvarma._fitting.fitted import Fitted, Procedure
from jaxvarma._fitting.problem import Problem
from jaxvarma._transport.solver import check_solver

_DEFAULT_DF = 5.0
_MAX_ITERATIONS = 10_000
_SHARED = ("volatility", "cov", "shrink")
_COPIES = 6


@dataclasses.dataclass(frozen=True, eq=False)
class Request:
    """`method` is a name or a score, and `options` are keys of `OPTIONS`."""

    method: ScoreLike
    options: dict[str, Any]

    def __post_init__(self) -> None:
        """Refuse unknown options, and those that this method would ignore."""
        check_keys(self.options, list(OPTIONS), "the options of a method")
        defaults = {key: option.default for key, option in OPTIONS.items()}
        object.__setattr__(self, "options", defaults | self.options)
        if not isinstance(self.method, Score | tuple):
            check_choice(self.method, "method", METHODS)
        for key, option in OPTIONS.items():
            value = self.options[key]
            if key == "solver" and not isinstance(value, str):
                check_solver(value)
            elif option.choices and value is not option.default:
                check_choice(value, key, option.choices)
            idle = value == option.default or (key, value) == ("volatility", "constant")
            if not idle and not any(key in self._taken_by(name) for name in self.steps):
                raise ValueError(f"{key} is for {option.takers}: leave it out with {self.name!r}.")
        if self.options["iterations"] is not None:
            check_count(self.options["iterations"], "iterations", 0, _MAX_ITERATIONS)
        if self.options["df"] is not None and not 0 < self.options["df"] < math.inf:
            raise ValueError(f"df must be positive and finite, not {self.options['df']}.")
        if ALL_METHODS[self.name].learns and self.options["recipe"] == "paper":
            raise ValueError("The paper's recipe has no adaptive scores: use the default recipe.")
        treatment = treat(**self._shared())
        if self.options["recipe"] == "paper":
            check_published(treatment)

    @classmethod
    def of(cls, fit: Fitted) -> "Request":
        """What repeats a fit on other data. A loaded fit has only its record to go by."""
        if fit.request is not None:
            return fit.request
        record = dataclasses.asdict(fit.procedure)
        solver = (record["solver"] or "exact").split()[0].lower()
        if record["method"] == OWN_SCORE or solver == "sinkhorn":
            raise ValueError(
                "A saved fit does not hold its Score or its Sinkhorn solver, so it cannot be "
                "refitted. Fit the model again."
            )
        options = {key: record[key] for key in OPTIONS if key not in ("solver", "iterations")}
        return cls(record["method"], {k: v for k, v in options.items() if v is not None})

    @property
    def name(self) -> str:
        """The method's name, or `OWN_SCORE`."""
        return self.method if isinstance(self.method, str) else OWN_SCORE

    @property
    def steps(self) -> list[str]:
        """The methods that run in turn: any start, and then this one."""
        return [self.options["start"]] * ALL_METHODS[self.name].ranks + [self.name]

    def plan(self, problem: Problem) -> tuple[Sample, list[Specification]]:
        """The core's sample, padded if every step then serves other lengths too; and the steps."""
        if problem.order[1] and not ALL_METHODS[self.steps[0]].fits_ma:
            raise ValueError(
                f"{self.steps[0]} fits only a VAR: set the MA order to 0, or use 't' or 'vdw'."
            )
        values, method = self._values(problem), ALL_METHODS[self.name]
        in_kernel = values["recipe"] == "default" and values["solver"]._in_kernel()
        sample, steps = problem.sample(padded=in_kernel or not method.ranks), []
        check_memory(self._bytes_needed(problem))
        for name in self.steps:
            step = ALL_METHODS[name]
            keywords = {key: values[key] for key in self._taken_by(name) if key != "start"}
            keywords |= {"score": self.method} if step.ranks else {}
            with jax.enable_x64(True):
                steps.append(specify(step.estimator, sample, **keywords))
        return sample, steps

    def procedure(self, problem: Problem, status: Status, iterations: int) -> Procedure:
        """The record of a fit, with None for the options that no step took."""
        values = self._values(problem)
        values["solver"] = values["solver"]._describe()
        taken = {key for name in self.steps for key in self._taken_by(name)}
        used: dict[str, Any] = {key: values[key] if key in taken else None for key in OPTIONS}
        used["iterations"] = iterations
        return Procedure(self.name, status.name.lower(), **used)

    def _values(self, problem: Problem) -> dict[str, Any]:
        solver = choose_solver(self.options["solver"], problem.rows)
        df = float(self.options["df"] or _DEFAULT_DF)
        return self.options | self._shared() | {"solver": solver, "df": df}

    def _shared(self) -> dict[str, Any]:
        """With the method's own defaults: the errors of ranks are wrong if volatility changes."""
        method, usual = ALL_METHODS[self.name], {"volatility": "constant", "cov": "iid"}
        if method.cautious:
            usual = {"volatility": "auto", "cov": "robust"}
        elif method.ranks and self.options["recipe"] == "default":
            usual["cov"] = "auto"
        chosen = {key: self.options[key] or default for key, default in usual.items()}
        shrink = self.options["shrink"]
        return chosen | {"shrink": shrink.item() if hasattr(shrink, "item") else shrink}

    def _taken_by(self, step: str) -> list[str]:
        """A start is a plain fit."""
        return [key for key in ALL_METHODS[step].options if step == self.name or key not in _SHARED]

    def _bytes_needed(self, problem: Problem) -> int:
        """From the copies of the residuals' derivative that a fit holds at once."""
        d, shared = len(problem.data.names), self._shared()
        by_equation = shared["volatility"] != "constant" or shared["cov"] != "iid"
        width = d * d if problem.order[1] else d if by_equation else 1
        return 8 * _COPIES * problem.rows * problem.regressors * width
