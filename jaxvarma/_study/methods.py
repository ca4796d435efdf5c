"""From the methods that a user names to the stages that a study runs."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._estimation.estimate import Estimate, Status
from jaxvarma._estimation.qmle import qmle
from jaxvarma._estimation.r_estimate import r_estimate
from jaxvarma._estimation.rmlts import rmlts
from jaxvarma._estimation.scores import Score, score_table
from jaxvarma._estimation.t_qmle import t_qmle
from jaxvarma._process.model import Varma
from jaxvarma._transport.grid import make_grid

MethodLike = str | Mapping[str, Any] | Callable[[jax.Array], Any]
Methods = str | Sequence[str] | Mapping[str, MethodLike]

_TABLE_SCORES = ("vdw", "spearman", "sign")
_NAMED: dict[str, tuple[Callable[..., Estimate], dict[str, Any]]] = {
    "qmle": (qmle, {}),
    "t": (t_qmle, {}),
    "rmlts": (rmlts, {}),
    **{score: (r_estimate, {"score": score}) for score in (*_TABLE_SCORES, "adaptive")},
    **{f"{s}-paper": (r_estimate, {"score": s, "recipe": "paper"}) for s in _TABLE_SCORES},
}
# Options that are arguments of the compiled program: a new value compiles nothing.
_TRACED = ("solver", "grid", "start", "df", "key", "mask", "exog")
_STARTS = ("qmle", "t", "rmlts")


class Fits(NamedTuple):
    """What a study keeps of each fit: θ and its standard errors (..., k), and the status (...)."""

    theta: Any
    standard_errors: Any
    status: Any


@dataclasses.dataclass(frozen=True)
class Program:
    """The static part of a stage. Equal programs share their compilation."""

    estimator: Callable[..., Any]
    order: tuple[int, int]
    options: tuple[tuple[str, Any], ...] | None  # None for a user's function.

    def __call__(
        self, x: jax.Array, start: Estimate | None, traced: dict[str, Any]
    ) -> tuple[Fits, Estimate | Varma | None]:
        """Fit one series. `Fits` has a leading axis over the stage's scores."""
        options = {**dict(self.options or ()), **traced}
        if start is not None:
            options["start"] = start
        tables = options.pop("tables", None)
        if tables is not None:
            # Couplings that do not depend on the table are not mapped, so the scores share them.
            def fit(table: jax.Array) -> Fits:
                score = Score._from_tables(lambda *_: table)
                return _keep(self.estimator(x, self.order, score=score, **options))

            return jax.vmap(fit)(tables), None
        if self.options is None:
            found = _as_fit(self.estimator(x), self.order, x.shape[1])
        else:
            found = self.estimator(x, self.order, **options)
        return jax.tree.map(lambda leaf: leaf[None], _keep(found)), found


@dataclasses.dataclass(frozen=True, eq=False)
class Stage:
    """One compiled call per chunk.

    Attributes:
        traced: The options that are arguments of the call.
        start: The position of the earlier stage whose estimate this one starts from.
        scores: The named scores that it fits together, if any.
    """

    program: Program
    traced: dict[str, Any]
    start: int | None
    scores: list[str]


class Plan:
    """The stages of a study, in order, with no work done twice.

    Attributes:
        stages: Starts come before the methods that use them.
        places: For each label, its stage's position and its row in that stage's `Fits`.
    """

    def __init__(
        self, methods: Methods, shape: tuple[int, int], order: tuple[int, int], **shared: bool
    ) -> None:
        self.stages: list[Stage] = []
        self.places: dict[str, tuple[int, int]] = {}
        self._shape, self._order, self._shared = shape, order, shared
        for label, method in _by_label(methods).items():
            self.places[label] = self._add(label, method)
        for stage in self.stages:
            if stage.scores:
                grid = stage.traced["grid"]
                tables = [score_table(name, grid, whitened=False) for name in stage.scores]
                stage.traced["tables"] = np.stack(tables)

    def _add(self, label: str, method: MethodLike) -> tuple[int, int]:
        if callable(method):
            return self._place(Stage(Program(method, self._order, None), {}, None, []))
        estimator, options = _resolve(label, method)
        options = {**self._shared, **options}
        start, scores = None, []
        if estimator is r_estimate:
            options["grid"] = self._grid(label, options)
            if options.get("start") is None or isinstance(options["start"], str):
                start = self._start(label, options.pop("start", None) or "qmle", options)
            if isinstance(options["score"], str) and options["score"] in _TABLE_SCORES:
                scores = [options.pop("score")]
        traced = {name: options.pop(name) for name in _TRACED if name in options}
        traced = {name: np.array(v) if isinstance(v, list) else v for name, v in traced.items()}
        try:
            hash(program := Program(estimator, self._order, tuple(sorted(options.items()))))
        except TypeError:
            raise TypeError(
                f"Method {label!r} has a list or an array where one value belongs: {options}."
            ) from None
        return self._place(Stage(program, traced, start, scores))

    def _grid(self, label: str, options: dict[str, Any]) -> Any:
        (n, d), grid = self._shape, options.get("grid")
        if grid is not None and not isinstance(grid, Mapping):
            return grid
        check_keys(grid or {}, ("n_radii", "n_directions", "twist"), f"the grid of {label!r}")
        return make_grid(n - self._order[0] * bool(options["conditional"]), d, **(grid or {}))

    def _start(self, label: str, name: str, options: dict[str, Any]) -> int:
        if name in self.places and name not in _STARTS:
            position = self.places[name][0]
            if not self.stages[position].scores:
                return position
        if name not in _STARTS:
            raise ValueError(
                f"Method {label!r} cannot start from {name!r}. Use 'qmle', 't', 'rmlts', or the "
                "label of an earlier method that is one of those or a function."
            )
        design = {key: options[key] for key in (*self._shared, "exog", "mask") if key in options}
        return self._add(name, {"method": name, **design})[0]

    def _place(self, new: Stage) -> tuple[int, int]:
        for position, stage in enumerate(self.stages):
            same_call = (stage.program, stage.start) == (new.program, new.start)
            if same_call and _equal(stage.traced, new.traced):
                stage.scores.extend(name for name in new.scores if name not in stage.scores)
                return position, stage.scores.index(new.scores[0]) if new.scores else 0
        self.stages.append(new)
        return len(self.stages) - 1, 0


def check_keys(given: Mapping[str, Any], known: Sequence[str], where: str) -> None:
    """Refuse a key that is not known, and list those that are."""
    for key in given:
        if key not in known:
            raise ValueError(f"Unknown key {key!r} in {where}. Use: {', '.join(known)}.")


def as_numpy(leaf: Any) -> np.ndarray:
    """A leaf of an option or a random key, on the host."""
    is_key = isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
    return np.asarray(jax.random.key_data(leaf) if is_key else leaf)


def _by_label(methods: Methods) -> Mapping[str, MethodLike]:
    labels = (
        list(methods)
        if isinstance(methods, Iterable) and not isinstance(methods, str)
        else [methods]
    )
    if not labels or not all(isinstance(label, str) for label in labels):
        raise ValueError(
            "methods must be one or more names, or a mapping from labels to names, options or "
            f"functions, not {methods!r}."
        )
    if len(set(labels)) < len(labels):
        raise ValueError(f"methods holds a name twice: {labels}. List each once.")
    return methods if isinstance(methods, Mapping) else {label: label for label in labels}


def _resolve(label: str, method: object) -> tuple[Callable[..., Estimate], dict[str, Any]]:
    options = dict(method) if isinstance(method, Mapping) else {"method": method}
    name = options.pop("method", label)
    if not isinstance(name, str) or name not in _NAMED:
        hint = f" Name the method of {label!r} under the key 'method'." * (method != label == name)
        raise ValueError(f"Unknown method {name!r}. Use: {', '.join(_NAMED)}.{hint}")
    estimator, implied = _NAMED[name]
    keywords = list(inspect.signature(estimator).parameters)[2:]
    check_keys(options, ["method", *keywords], f"method {label!r}")
    return estimator, {**implied, **options}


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
