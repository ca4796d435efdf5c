"""A study's settings, from a preset's name or a TOML file, as arguments of `monte_carlo`."""

import inspect
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxvarma._base.arguments import check_keys
from jaxvarma._base.limits import check_file_size, check_parameters, check_rows, check_series
from jaxvarma._fitting.dispatch import SOLVERS
from jaxvarma._process.model import Varma, as_order
from jaxvarma._study.laws import PRESETS, VOLATILE_PRESETS, Law

BIVARIATE = [[[0.2, 0.3], [-0.6, 1.1]]]
TRIVARIATE = [[[0.55, -0.2, 0.1], [0.2, 0.5, 0.11], [0.13, -0.1, 0.6]]]

_PRESETS = {name: (BIVARIATE, name) for name in (*PRESETS, *VOLATILE_PRESETS)} | {
    f"trivariate-{name}": (TRIVARIATE, name) for name in ("normal", "mixture")
}
_WHOLE = ("seed", "n", "replications", "burn_in")
_SWITCHES = ("intercept", "conditional")
_ADDITIONS = ("outliers", "volatility")
_KEYS = ("model", "innovations", *_ADDITIONS, "methods", "order", *_WHOLE, *_SWITCHES)
_FAMILIES: dict[str, Any] = {
    "normal": Law.normal,
    "student": Law.student,
    "skew-normal": Law.skew_normal,
    "skew-t": Law.skew_t,
    "mixture": Law.mixture,
}


def read_settings(source: str, **overrides: Any) -> dict[str, Any]:
    """Keyword arguments of `monte_carlo`. `overrides` replace top-level keys unless None."""
    settings = _load(source) | {key: v for key, v in overrides.items() if v is not None}
    check_keys(settings, _KEYS, source)
    _check_types(settings)
    if "model" not in settings:
        raise ValueError(f"{source} has no [model]. Add one, as in ar = [[[0.5, 0], [0, 0.5]]].")
    model = _model(_table(settings.pop("model"), "model"))
    d = model.ar.shape[-1]
    check_series(d, "The model")
    check_rows(settings.get("n", 0) + settings.get("burn_in", 0), "Each series, with its burn-in,")
    check_parameters(d * d * sum(as_order(settings.get("order", model.order))))
    law = _law(settings.pop("innovations", "normal"), d)
    for name in _ADDITIONS:
        if name in settings:
            law = _call(getattr(law, f"with_{name}"), _table(settings.pop(name), name), f"[{name}]")
    if isinstance(methods := settings.get("methods"), Mapping):
        settings["methods"] = {label: _method(label, m) for label, m in methods.items()}
    key = jax.random.key(settings.pop("seed", 0))
    return {"key": key, "model": model, "innovations": law, **settings}


def _load(source: str) -> dict[str, Any]:
    if source in _PRESETS:
        ar, law = _PRESETS[source]
        return {"model": {"ar": ar}, "innovations": law}
    path = Path(source).expanduser()
    if not path.is_file():
        raise FileNotFoundError(
            f"{source!r} is neither a TOML file nor a preset. Presets: {', '.join(_PRESETS)}."
        )
    check_file_size(path.stat().st_size, source)
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        return tomllib.loads(content.decode(encoding))
    except UnicodeDecodeError:
        raise ValueError(f"{source} is not UTF-8 text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{source} is not valid TOML: {error}.") from None


def _check_types(table: Mapping[str, Any]) -> None:
    """Python would take the text "false" for true, and true for 1."""
    for key, value in table.items():
        if key in _WHOLE and (type(value) is not int or not 0 <= value < 2**63):
            raise ValueError(f"{key} must be a whole number, 0 or more, not {value!r}.")
        if key in (*_SWITCHES, "twist") and not isinstance(value, bool):
            raise ValueError(f"{key} must be true or false, without quotes, not {value!r}.")
        if isinstance(value, Mapping):
            _check_types(value)


def _table(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"{name} must be a table, headed [{name}], not {value!r}.")
    return dict(value)


def _call(function: Any, arguments: dict[str, Any], where: str) -> Any:
    names = inspect.signature(function).parameters
    required = [name for name, found in names.items() if found.default is found.empty]
    check_keys(arguments, list(names), where)
    if missing := [name for name in required if name not in arguments]:
        raise ValueError(f"{where} lacks {', '.join(missing)}. It takes: {', '.join(names)}.")
    return function(**arguments)


def _model(table: dict[str, Any]) -> Varma:
    check_keys(table, ("ar", "ma"), "[model]")
    for name, matrices in table.items():
        try:
            table[name] = np.array(matrices, dtype=float)
        except (TypeError, ValueError):
            raise ValueError(
                f"{name} must be a list of square matrices, each a list of rows of numbers, "
                f"not {matrices!r}."
            ) from None
    return Varma(table.get("ar"), table.get("ma"))


def _law(value: Any, d: int) -> Law:
    if isinstance(value, str):
        return Law.preset(value, d)
    table = _table(value, "innovations")
    family = table.pop("family", None)
    if not isinstance(family, str) or family not in _FAMILIES:
        raise ValueError(f"[innovations] needs a family, one of: {', '.join(_FAMILIES)}.")
    return _call(_FAMILIES[family], table, "[innovations]")


def _method(label: str, method: Any) -> Any:
    if not isinstance(method, Mapping) or not {"solver", "epsilon"} & set(method):
        return method
    options = dict(method)
    name = options.get("solver", "sinkhorn")
    if not isinstance(name, str) or name not in SOLVERS:
        raise ValueError(f"The solver of {label!r} must be one of: {', '.join(SOLVERS)}.")
    if "epsilon" in options and name != "sinkhorn":
        raise ValueError(f"Only sinkhorn has an epsilon: take it or the solver out of {label!r}.")
    arguments = [options.pop("epsilon")] if "epsilon" in options else []
    return options | {"solver": SOLVERS[name](*arguments)}
