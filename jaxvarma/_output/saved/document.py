"""A saved fit's version, procedure and estimates."""

import dataclasses
import json
from typing import Any

import numpy as np

from jaxvarma import __version__
from jaxvarma._base.arguments import check_choice, check_count, check_keys
from jaxvarma._base.catalogue import ALL_METHODS, OPTIONS
from jaxvarma._data.cointegration import LongRun, choose_long_run
from jaxvarma._data.observations import Observations
from jaxvarma._estimation.details import Choice, Details
from jaxvarma._estimation.volatility.garch import Garch
from jaxvarma._fitting.fitted import Fitted, Procedure
from jaxvarma._output.saved.data import (
    decode_corrections,
    decode_data,
    encode_corrections,
    encode_data,
    stored_array,
)

FORMAT = "jaxvarma-fit"
VERSION = 3
_ARRAYS = ("mask", "ar", "ma", "exog_coef", "intercept", "cov", "sigma", "residuals")


def fit_text(fit: Fitted) -> str:
    """One JSON object."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"jaxvarma {__version__}",
        "order": fit.order,
        "has_intercept": fit.has_intercept,
        "procedure": dataclasses.asdict(fit.procedure),
        **{name: getattr(fit, name).tolist() for name in _ARRAYS},
        "details": _encode_details(fit),
        "long_run": fit.long_run and dataclasses.asdict(fit.long_run),
        **_encode_sample(fit),
    }
    if (source := fit.source) is not None:
        sample = _encode_sample(source) | {"residuals": source.residuals.tolist()}
        document["estimated_on"] = sample
    return json.dumps(document, allow_nan=False) + "\n"


def parse_fit(content: str | bytes, path: str) -> Fitted:
    """Read and check what `fit_text` wrote. `path` names its source in messages."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is not complete JSON, so it is truncated or is not a saved fit ({error}). "
            "Copy or save it again."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved fit. Write one with Results.save or --save.")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{path} has the newer format version {version}, and this jaxvarma reads up to "
            f"version {VERSION}. Upgrade jaxvarma."
        )
    try:
        check_count(version, "version", 1, VERSION)
        return _decode(document)
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(f"{path} is damaged: {cause}. Fit and save the model again.") from None


def _encode_sample(fit: Fitted) -> dict[str, Any]:
    return {"data": encode_data(fit.data), "corrections": encode_corrections(fit.corrections)}


def _decode(document: dict[str, Any]) -> Fitted:
    data = decode_data(document["data"])
    (n, d), e = data.x.shape, data.u.shape[1]
    p, q = (check_count(lags, "order", 0, n - 1) for lags in document["order"])
    has_intercept = bool(document["has_intercept"])
    size = d * (d * (p + q) + e + has_intercept)
    shapes = {
        "ar": (p, d, d),
        "ma": (q, d, d),
        "exog_coef": (d, e),
        "intercept": (d,),
        "cov": (size, size),
        "sigma": (d, d),
        "residuals": (n - p, d),
    }
    arrays = {name: stored_array(document, name, shape) for name, shape in shapes.items()}
    if not (np.diag(arrays["cov"]) >= 0).all():
        raise ValueError("cov has a negative variance")
    np.linalg.cholesky(arrays["sigma"])
    procedure = _decode_procedure(document["procedure"], document["version"])
    check_choice(procedure.method, "method", ALL_METHODS)
    check_choice(procedure.status, "status", ("ok", "not_converged", "boundary"))
    check_count(procedure.iterations, "iterations", 0, np.iinfo(np.int32).max)
    mask = stored_array(document, "mask", (p + q, d, d)) != 0
    details = _decode_details(document.get("details"), d, size)
    fit = Fitted(
        data,
        procedure,
        has_intercept,
        mask,
        **arrays,
        details=details,
        source=None,
        long_run=_decode_long_run(document.get("long_run"), data, has_intercept, (p, q)),
        corrections=decode_corrections(document.get("corrections"), data),
    )
    sample = document.get("estimated_on")
    return fit if sample is None else dataclasses.replace(fit, source=_decode_source(sample, fit))


def _decode_source(stored: dict[str, Any], fit: Fitted) -> Fitted:
    data = decode_data(stored["data"])
    ours, theirs = (
        (each.names, each.exog_names, each.form.transforms) for each in (fit.data, data)
    )
    if ours != theirs:
        raise ValueError("estimated_on holds other series than data")
    residuals = stored_array(stored, "residuals", (len(data.x) - len(fit.ar), len(data.names)))
    corrections = decode_corrections(stored.get("corrections"), data)
    return dataclasses.replace(fit, data=data, residuals=residuals, corrections=corrections)


def _decode_long_run(
    stored: dict[str, Any] | None, data: Observations, has_intercept: bool, order: tuple[int, int]
) -> LongRun | None:
    if stored is None:
        return None
    terms = stored["intercept"], stored["trend"]
    if (
        tuple(map(bool, terms)) != (has_intercept, data.form.terms.trend)
        or order[1]
        or not order[0]
    ):
        raise ValueError("long_run does not go with the model's terms or order")
    return choose_long_run(stored["rank"], *terms, len(data.names))


def _decode_procedure(stored: dict[str, Any], version: int) -> Procedure:
    if version >= 3:
        check_keys(stored["options"], list(OPTIONS), "the options")
        return Procedure(**stored)
    # Earlier versions hold a key for each option, and neither `iterations` nor Sinkhorn's settings.
    fields = stored["method"], stored["status"], stored["iterations"], stored["solver"]
    keys = ("recipe", "start", "df", "volatility", "cov", "shrink")
    options = {key: stored[key] for key in keys if stored.get(key) is not None}
    if (stored["solver"] or "").startswith("Sinkhorn"):
        options["solver"] = {}
    return Procedure(*fields, options)


def _encode_details(fit: Fitted) -> dict[str, Any] | None:
    def plain(values: Any) -> dict[str, Any]:
        return {key: np.asarray(value).tolist() for key, value in values._asdict().items()}

    if fit.details is None:
        return None
    stored = plain(fit.details._replace(garch=None, pooled=fit.pooled_cov if fit.robust else None))
    return stored | {"garch": fit.volatility and plain(fit.volatility)}


def _decode_details(stored: dict[str, Any] | None, d: int, size: int) -> Details | None:
    """Version 1 has none."""
    if stored is None:
        return None
    garch, robust = stored["garch"], bool(stored["robust"])
    if garch is not None:
        shapes = zip(Garch._fields, [(d,)] * 3 + [()] * 3, strict=True)
        garch = Garch(*(stored_array(garch, name, shape) for name, shape in shapes))
        shares = np.r_[np.abs(garch.asymmetry), garch[3:]]
        if min(*garch.level, *garch.floor) <= 0 or not ((shares >= 0) & (shares <= 1)).all():
            raise ValueError("the model of volatility has a parameter out of range")
    return Details(
        garch,
        robust,
        stored_array(stored, "pooled", (size, size)) if robust else None,
        None if stored["tightness"] is None else stored_array(stored, "tightness", (2,)),
        stored_array(stored, "parameters", ()),
        None if stored["choice"] is None else Choice(stored["choice"]),
    )
