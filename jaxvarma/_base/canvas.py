"""What every figure shares: finding matplotlib, a grid of panels, literal labels, saving."""

import importlib.util
import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxvarma._base.writing import PathLike, write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_INCHES = 30


def require_matplotlib() -> None:
    """Say how to install matplotlib if it is missing, without importing it."""
    if importlib.util.find_spec("matplotlib") is None:
        raise ModuleNotFoundError(
            "Plots need matplotlib. Install it with: pip install matplotlib", name="matplotlib"
        )


def panels(
    rows: int, columns: int, size: tuple[float, float] = (3.6, 2.6), **options: Any
) -> tuple["Figure", Any]:
    """A pyplot figure and its (rows, columns) array of axes, each `size` inches."""
    require_matplotlib()
    from matplotlib import pyplot

    inches = min(size[0] * columns + 1, _MAX_INCHES), min(size[1] * rows + 0.8, _MAX_INCHES)
    figure, axes = pyplot.subplots(
        rows, columns, figsize=inches, squeeze=False, layout="constrained", **options
    )
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: object) -> str:
    """A label that matplotlib shows as it is, and does not read as mathematics."""
    return str(text).replace("$", r"\$")


def percent(share: float) -> str:
    """Such as "97.5%"."""
    return f"{100 * share:g}%"


def shared_legend(figure: "Figure", artists: Sequence[Any], labels: Sequence[str]) -> None:
    """One legend below all the panels."""
    columns = min(
        len(labels), 5 if max(map(len, labels)) < 12 else int(figure.get_figwidth() / 2.4)
    )
    texts = [literal(label) for label in labels]
    figure.legend(artists, texts, loc="outside lower center", ncols=columns, frameon=False)


def whole_ticks(panel: Any) -> None:
    """Mark only whole numbers on the horizontal axis."""
    panel.xaxis.get_major_locator().set_params(integer=True)


def save_figure(figure: "Figure", path: PathLike, *, overwrite: bool) -> None:
    """Write the figure atomically, in the format of the path's suffix, and close it."""
    from matplotlib import pyplot

    image = io.BytesIO()
    try:
        figure.savefig(image, format=Path(path).suffix[1:] or "png", dpi=130)
    finally:
        pyplot.close(figure)
    write_file(path, image.getvalue(), overwrite=overwrite)
