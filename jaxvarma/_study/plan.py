"""From the methods that a user names to the stages that a study runs."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._base.arguments import check_keys
from jaxvarma._base.catalogue import ALL_METHODS, FIXED_SCORES, OPTIONS, STARTS, STUDY_DEFAULTS
from jaxvarma._estimation.design import Sample, as_sample
from jaxvarma._estimation.estimate import Estimate, Status
from jaxvarma._fitting.dispatch import ESTIMATORS, run, specify
from jaxvarma._fitting.request import Request, by_label, name_and_options
from jaxvarma._process.model import Varma
from jaxvarma._transport.grid import make_grid

MethodLike = str | Mapping[str, Any] | Callable[[jax.Array], Any]
Methods = str | Sequence[str] | Mapping[str, MethodLike]

_SHAPING, _SAMPLE_ARRAYS = ("intercept", "conditional"), ("exog", "mask")


class Fits(NamedTuple):
    """What a study keeps of each fit: θ and its standard errors (..., k), and the status (...)."""

    theta: Any
    standard_errors: Any
    status: Any


@dataclasses.dataclass(frozen=True)
class Program:
    """The static part of a stage. Equal programs share their compilation."""

    function: Callable[..., Any] | None  # The user's, if the method is one.
    order: tuple[int, int]
    intercept: bool = False
    conditional: bool = False
    own_start: bool = False  # Under a prior, the plain QMLE is no start.

    def __call__(self, traced: dict[str, Any], lane: tuple[jax.Array, Any]) -> tuple[Fits, Any]:
        """Fit one series. `Fits` has a leading axis over the stage's scores."""
        x, start = lane
        if self.function is not None:
            found = _as_fit(self.function(x), self.order, x.shape[1])
            return jax.tree.map(lambda leaf: leaf[None], _keep(found)), found
        arrays = map(traced.get, _SAMPLE_ARRAYS)
        sample = as_sample(x, self.order, self.intercept, self.conditional, *arrays)
        step, start = traced["step"], traced.get("start", start)
        if self.own_start:
            start = None
        if "tables" not in traced:
            found = run(step, sample, start)
            return jax.tree.map(lambda leaf: leaf[None], _keep(found)), found

        # Couplings that do not depend on the table are not mapped, so the scores share them.
        def fit(table: jax.Array) -> Fits:
            ranks = dataclasses.replace(step.settings, table=table)
            return _keep(run(dataclasses.replace(step, settings=ranks), sample, start))

        return jax.vmap(fit)(traced["tables"]), None


@dataclasses.dataclass(frozen=True, eq=False)
class Stage:
    """One compiled call per chunk.

    Attributes:
        estimator: The name of the core's function, or the user's own.
        keywords: That function's, but for a named score and a named start.
        start: The position of the earlier stage whose estimate this one starts from.
        scores: The named scores that it fits together, if any.
    """

    estimator: str | Callable[..., Any]
    keywords: dict[str, Any]
    start: int | None
    scores: list[str]


class Plan:
    """The stages of a study, in order, with no work done twice.

    Attributes:
        stages: Starts come before the methods that use them.
        calls: For each stage, its program and the arguments that all replications share.
        places: For each label, its stage's position and its row in that stage's `Fits`.
    """

    def __init__(self, methods: Methods, blank: Sample) -> None:
        self.stages: list[Stage] = []
        self.places: dict[str, tuple[int, int]] = {}
        self._blank = blank
        for label, method in by_label(methods).items():
            self.places[label] = self._add(label, method)
        self.calls = [self._call(stage) for stage in self.stages]

    def _add(self, label: str, method: MethodLike) -> tuple[int, int]:
        if callable(method):
            return self._place(Stage(method, {}, None, []))
        estimator, keywords = _resolve(label, method, len(self._blank.x))
        keywords = {key: getattr(self._blank, key) for key in _SHAPING} | keywords
        keywords = {key: np.array(v) if isinstance(v, list) else v for key, v in keywords.items()}
        start, scores = None, []
        if "score" in keywords:
            keywords["grid"] = self._grid(label, keywords)
            if keywords.get("start") is None or isinstance(keywords["start"], str):
                start = self._start(label, keywords.pop("start", None) or "qmle", keywords)
            if isinstance(keywords["score"], str) and keywords["score"] in FIXED_SCORES:
                scores = [keywords.pop("score")]
        return self._place(Stage(estimator, keywords, start, scores))

    def _call(self, stage: Stage) -> tuple[Program, dict[str, Any]]:
        if callable(stage.estimator):
            return Program(stage.estimator, self._blank.order), {}
        keywords = dict(stage.keywords)
        intercept, conditional = (bool(keywords.pop(key)) for key in _SHAPING)
        traced = {key: keywords.pop(key) for key in (*_SAMPLE_ARRAYS, "start") if key in keywords}
        arrays = map(traced.get, _SAMPLE_ARRAYS)
        sample = as_sample(self._blank.x, self._blank.order, intercept, conditional, *arrays)
        variants = [{"score": score} for score in stage.scores] or [{}]
        steps = [specify(stage.estimator, sample, **keywords, **variant) for variant in variants]
        if stage.scores:
            traced["tables"] = np.stack([step.settings.table for step in steps])
        begins = None if stage.start is None else self.stages[stage.start]
        plain = begins and begins.estimator == "qmle" and not set(begins.keywords) & set(OPTIONS)
        own_start = bool(plain) and steps[0].treatment.prior_for(sample.order) is not None
        return Program(None, sample.order, intercept, conditional, own_start), traced | {
            "step": steps[0]
        }

    def _grid(self, label: str, keywords: dict[str, Any]) -> Any:
        (n, d), grid = self._blank.x.shape, keywords.get("grid")
        if grid is not None and not isinstance(grid, Mapping):
            return grid
        check_keys(grid or {}, ("n_radii", "n_directions", "twist"), f"the grid of {label!r}")
        return make_grid(
            n - self._blank.order[0] * bool(keywords["conditional"]), d, **(grid or {})
        )

    def _start(self, label: str, name: str, keywords: dict[str, Any]) -> int:
        if name in self.places and name not in STARTS:
            position = self.places[name][0]
            if not self.stages[position].scores:
                return position
        if name not in STARTS:
            raise ValueError(
                f"Method {label!r} cannot start from {name!r}. Use 'qmle', 't', 'rmlts', or the "
                "label of an earlier method that is one of those or a function."
            )
        design = {key: keywords[key] for key in (*_SHAPING, *_SAMPLE_ARRAYS) if key in keywords}
        return self._add(name, {"method": name, **design})[0]

    def _place(self, new: Stage) -> tuple[int, int]:
        for position, stage in enumerate(self.stages):
            same_call = (stage.estimator, stage.start) == (new.estimator, new.start)
            if (
                same_call
                and bool(stage.scores) == bool(new.scores)
                and _equal(stage.keywords, new.keywords)
            ):
                stage.scores.extend(name for name in new.scores if name not in stage.scores)
                return position, stage.scores.index(new.scores[0]) if new.scores else 0
        self.stages.append(new)
        return len(self.stages) - 1, 0


def as_numpy(leaf: Any) -> np.ndarray:
    """A leaf of an option or a random key, on the host."""
    is_key = isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
    return np.asarray(jax.random.key_data(leaf) if is_key else leaf)


def _resolve(label: str, method: object, rows: int) -> tuple[str, dict[str, Any]]:
    """The estimator and its keywords. Beside `fit`'s options, a study takes the core's own."""
    name, options = name_and_options(label, method)
    estimator = ALL_METHODS[Request(name, {}).name].estimator
    known = list(inspect.signature(ESTIMATORS[estimator].public).parameters)[2:]
    check_keys(options, ["method", *known], f"method {label!r}")
    own = {key: options.pop(key) for key in list(options) if key not in OPTIONS or key == "start"}
    request = Request(name, options, STUDY_DEFAULTS)
    return estimator, request.keywords(request.name, rows) | own


def _equal(left: Any, right: Any) -> bool:
    (these, structure), (those, other) = jax.tree.flatten(left), jax.tree.flatten(right)
    return structure == other and all(  # type: ignore[operator]
        np.array_equal(as_numpy(a), as_numpy(b)) for a, b in zip(these, those, strict=True)
    )


def _as_fit(found: Any, order: tuple[int, int], d: int) -> Estimate | Varma:
    if not isinstance(found, Estimate | Varma):
        return Varma.from_theta(found, order, d)
    model = found.model if isinstance(found, Estimate) else found
    if model.order != order:
        raise ValueError(
            f"A method's function returned a model of order {model.order}, but the study fits "
            f"order {order}. Pass order= to the study, or change the function."
        )
    return found


def _keep(found: Estimate | Varma) -> Fits:
    if isinstance(found, Estimate):
        return Fits(found.model.theta, jnp.sqrt(jnp.diag(found.cov)), found.status)
    status = jnp.where(jnp.isfinite(found.theta).all(), int(Status.OK), int(Status.NON_FINITE))
    return Fits(found.theta, jnp.full_like(found.theta, jnp.nan), status.astype(jnp.int32))
