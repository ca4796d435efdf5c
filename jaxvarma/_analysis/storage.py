"""Bring a saved fit back."""

from jaxvarma._analysis.files import PathLike
from jaxvarma._analysis.results import Results
from jaxvarma._analysis.saved_format import read_fit


def load(path: PathLike) -> Results:
    """Read what `Results.save` wrote. The file is plain JSON, and nothing in it is executed.

    Raises:
        ValueError: If the file is truncated, damaged, or of a newer format version.
        OSError: If it cannot be opened.
    """
    return Results(read_fit(path))
