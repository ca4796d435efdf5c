"""A fit as a table of coefficients and as text."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from jaxvarma._base.arguments import normal_quantile
from jaxvarma._data.calendar import date_text
from jaxvarma._data.tables import has_dates
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.recording_errors import correction_table, uncorrected_errors
from jaxvarma._output import html
from jaxvarma._output.advice import advise
from jaxvarma._output.choices import describe_choices
from jaxvarma._output.relations import describe_relations
from jaxvarma._output.text import WIDTH, Cells, aligned, number, wrapped

_SHORT_TABLE = 10


class _Text(str):
    """Text that a prompt or a notebook shows without quotes and escapes."""

    def __repr__(self) -> str:
        return str(self)


def shown_regressors(fit: Fitted) -> np.ndarray:
    """The regressors' positions as tables show them: the constant, the exogenous ones, the lags."""
    lags, count = fit.k // len(fit.sigma), len(fit.cov) // len(fit.sigma)
    last = count - fit.has_intercept
    return np.r_[last:count, lags:last, :lags].astype(int)


def z_tests(fit: Fitted) -> tuple[np.ndarray, np.ndarray]:
    """Each coefficient over its error, and the two-sided p-value; NaN for a fixed one."""
    errors = fit.standard_errors
    z = fit.beta / np.where(fit.free & (errors > 0), errors, np.nan)
    return z, 2 * special.ndtr(-np.abs(z))


def coefficient_table(fit: Fitted, alpha: float = 0.05) -> pd.DataFrame:
    """A row per (regressor, equation)."""
    d, names, reach = len(fit.sigma), fit.regressor_names, normal_quantile(alpha)
    rows = shown_regressors(fit)
    position = (rows[:, None] * d + np.arange(d)).ravel()
    coef, errors = fit.beta[position], fit.standard_errors[position]
    z, pvalues = (values[position] for values in z_tests(fit))
    columns = {"coef": coef, "std err": errors, "z": z, "P>|z|": pvalues}
    columns |= {"lower": coef - reach * errors, "upper": coef + reach * errors}
    labels = [[names[row] for row in rows for _ in range(d)], fit.data.names * len(rows)]
    index = pd.MultiIndex.from_arrays(labels, names=["regressor", "equation"])
    return pd.DataFrame({**columns, "position": position}, index=index)


def summarise(fit: Fitted, efficiency: float, doubts: Sequence[str], alpha: float) -> str:
    """The heading, a table for each equation, the innovations' covariance, and remarks."""
    blocks = [
        _title(fit),
        "\n".join(_fact(label, text) for label, text in _facts(fit, efficiency).items()),
        *map(aligned, _tables(fit, alpha)),
        "\n".join(map(wrapped, _remarks(fit, efficiency, doubts))),
    ]
    return _Text("\n\n".join(filter(None, blocks)))


def summary_html(fit: Fitted, efficiency: float, doubts: Sequence[str]) -> str:
    """The same for a notebook. Long tables start folded."""
    parts = [html.cells([[*fact] for fact in _facts(fit, efficiency).items()], headed=False)]
    parts += map(html.remark, _remarks(fit, efficiency, doubts))
    for place, ((title, *heading), *rows) in enumerate(_tables(fit, 0.05)):
        table = html.cells([["", *heading], *rows])
        is_open = not place or len(rows) <= _SHORT_TABLE
        parts.append(html.folded(title or "Means and covariances", table, is_open))
    return html.block(_title(fit), *parts)


def _title(fit: Fitted) -> str:
    return f"{fit.name} by {fit.method.description}"


def _tables(fit: Fitted, alpha: float) -> list[Cells]:
    names, table = fit.data.names, coefficient_table(fit, alpha)
    tables = [] if fit.long_run is None else describe_relations(fit.estimated, fit.long_run)
    for j, name in enumerate(names if len(table) else ()):
        tables.append(_equation(name, table.iloc[j :: len(names)], fit.free, alpha))
    moments = [
        [name, "none" if fit.imposed_roots else number(mean), *map(number, row)]
        for name, mean, row in zip(names, fit.mean, fit.sigma, strict=True)
    ]
    tables.append([["", "mean", *(f"cov e({name})" for name in names)], *moments])
    return [*tables, *filter(None, [_corrections(fit)])]


def _remarks(fit: Fitted, efficiency: float, doubts: Sequence[str]) -> list[str]:
    hint = uncorrected_errors(fit.estimated) or advise(fit.estimated, efficiency)
    remarks = [("Note", fit.data.notes), ("Warning", doubts), ("Hint", [hint] if hint else [])]
    return [f"{kind}: {text}" for kind, texts in remarks for text in texts]


def _fact(label: str, text: str) -> str:
    wrapper = textwrap.TextWrapper(
        WIDTH, f"{label:<12}", " " * 12, break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(text)


def _corrections(fit: Fitted) -> Cells:
    rows = [
        [date_text(label), name, f"{recorded:.7g}", f"{value:.7g}", f"{probability:.3f}"]
        for label, name, recorded, value, probability in correction_table(
            fit.data, fit.corrections
        ).itertuples()
    ]
    heading = ["Recording errors", "series", "recorded", "corrected", "probability"]
    return [heading, *rows] if rows else []


def _rows(fit: Fitted) -> str:
    text = f"{fit.count:,} residuals"
    if has_dates(fit.data.index):
        text += f", {date_text(fit.index[0])} to {date_text(fit.index[-1])}"
    if fit.count < len(fit.residuals):
        text += f"; {len(fit.residuals) - fit.count:,} left out for gaps"
    return text


def _facts(fit: Fitted, efficiency: float) -> dict[str, str]:
    data, procedure = fit.data, fit.procedure
    facts = {"Series": ", ".join(data.names), "Sample": _rows(fit.estimated)}
    if data.transformation:
        facts["Series"] += f", in {data.transformation}"
    if fit.source is not None:
        facts["Applied to"] = f"{_rows(fit)}; {fit.count - fit.in_sample.sum():,} new"
    if fit.long_run is not None:
        facts["Long run"] = f"cointegrating rank {fit.long_run.rank}, with {fit.long_run.case}"
    facts |= describe_choices(fit.estimated)
    options = procedure.options
    if procedure.solver and not fit.method.cautious:
        facts["Solver"] = f"{procedure.solver}; {options['recipe']} recipe, from {options['start']}"
    if "df" in options:
        facts["Student t"] = f"{options['df']:g} degrees of freedom"
    ending = {"ok": "converged", "boundary": "stopped on the invertibility boundary"}
    facts["Status"] = ending.get(procedure.status, "not converged")
    if procedure.iterations:
        facts["Status"] += f" after {procedure.iterations} step" + "s" * (procedure.iterations > 1)
    radii = zip(("AR", "MA"), (fit.free_radius, fit.radii[1]), fit.order, strict=True)
    if moduli := [f"{part} {radius:.3f}" for part, radius, lags in radii if lags]:
        facts["Roots"] = f"largest modulus {', '.join(moduli)}"
        facts["Roots"] += f", beside {fit.imposed_roots} imposed at 1" * (fit.imposed_roots > 0)
    criteria = fit.criteria()
    facts["Criteria"] = ", ".join(f"{name.upper()} {value:.4f}" for name, value in criteria.items())
    if (fit.volatility or not fit.method.gaussian) and np.isfinite(efficiency):
        facts["Efficiency"] = f"{efficiency:.2f} times the QMLE's, estimated on these data"
    return facts


def _equation(name: str, table: pd.DataFrame, free: np.ndarray, alpha: float) -> Cells:
    heading = ["coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    rows = [[f"Equation for {name}", *heading]]
    for (regressor, _), coef, error, z, pvalue, lower, upper, position in table.itertuples():
        cells = [*map(number, (coef, error)), f"{z:.2f}", f"{pvalue:.3f}"]
        cells += map(number, (lower, upper))
        rows.append([regressor, *(cells if free[position] else ["0", "fixed", "", "", "", ""])])
    return rows
