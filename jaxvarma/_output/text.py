"""Numbers, tables and remarks as plain text."""

import textwrap
from collections.abc import Sequence

WIDTH = 88

# A table's rows of text, the heading first.
Cells = list[list[str]]


def number(value: float) -> str:
    """Four decimals, or an exponent where those would say too little or too much."""
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e6 else f"{value:.2e}"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Cells in columns: the first flush left, the others flush right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = (
        row[0].ljust(first) + "".join(c.rjust(w + 3) for c, w in zip(row[1:], widths, strict=True))
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def wrapped(text: str) -> str:
    """A remark with a hanging indent."""
    return textwrap.fill(text, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
