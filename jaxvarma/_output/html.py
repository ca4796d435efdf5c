"""Results as tables for a notebook. Every name and sentence is escaped."""

import html
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

_MOST_ROWS, _MOST_COLUMNS = 60, 36


def block(title: str, *parts: str) -> str:
    """A titled output, from the results of this module's other functions."""
    # The classes keep a notebook from reading dollar signs in names as mathematics.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return "\n".join([opening, f"<p><b>{html.escape(title)}</b></p>", *parts, "</div>"])


def remark(text: object) -> str:
    """A paragraph."""
    return f"<p>{html.escape(str(text))}</p>"


def folded(title: str, part: str, is_open: bool) -> str:
    """A part that a click on its title shows or hides."""
    return f"<details{' open' * is_open}><summary>{html.escape(title)}</summary>{part}</details>"


def table(frame: pd.DataFrame, digits: int = 4) -> str:
    """A frame, without its middle if it is large. NaN leaves a cell empty.

    A column of floats has the decimals that give its largest one so many digits.
    """
    formats = {name: _format(frame[name], digits) for name in frame.select_dtypes(float)}
    limits = {"max_rows": _MOST_ROWS, "max_cols": _MOST_COLUMNS}
    return frame.to_html(formatters=formats, na_rep="", border=0, escape=True, **limits)


def cells(rows: Sequence[Sequence[str]], headed: bool = True) -> str:
    """Rows of text, each with its label first. Without a heading they are read as prose."""

    def line(row: Sequence[str], tag: str) -> str:
        label, *rest = map(html.escape, row)
        opening = tag + ' style="text-align: left"' * (not headed)
        return f"<tr><th>{label}</th>{''.join(f'<{opening}>{cell}</{tag}>' for cell in rest)}</tr>"

    head = f"<thead>{line(rows[0], 'th')}</thead>" * headed
    body = "".join(line(row, "td") for row in rows[headed:])
    return f'<table class="dataframe">{head}<tbody>{body}</tbody></table>'


def banded(
    index: pd.Index, names: Sequence[str], values: np.ndarray, band: tuple[np.ndarray, np.ndarray]
) -> pd.DataFrame:
    """A value and its band's two edges for each series, from arrays of shape (rows, series)."""
    columns = pd.MultiIndex.from_product([names, ["value", "lower", "upper"]])
    return pd.DataFrame(np.stack([values, *band], axis=-1).reshape(len(index), -1), index, columns)


def _format(column: pd.Series, digits: int) -> Callable[[float], str]:
    largest = np.abs(column[np.isfinite(column)].to_numpy()).max(initial=0) or 1
    power = int(np.floor(np.log10(largest)))
    spec = f",.{max(digits - 1 - power, 0)}f" if -5 <= power < 12 else f".{digits - 1}e"
    return lambda value: format(value, spec)
