"""The largest inputs the front door accepts. Each check is cheap, so it comes before any work."""

import contextlib
import math
import os
from pathlib import Path

MAX_ROWS = 1_000_000
MAX_SERIES = 50
MAX_PARAMETERS = 3_200  # A VAR(1) in `MAX_SERIES` series, with a trend and monthly seasons.
MAX_STEPS = 10_000
MAX_FILE_BYTES = 200_000_000
_SURELY_AVAILABLE = 100_000_000


def check_rows(rows: int, source: str = "The data") -> None:
    """Refuse more than `MAX_ROWS` rows."""
    if rows > MAX_ROWS:
        raise ValueError(
            f"{source} has {rows:,} rows; the limit is {MAX_ROWS:,}. "
            "Keep a shorter span, or aggregate to a lower frequency."
        )


def check_series(series: int, source: str = "The data") -> None:
    """Refuse more than `MAX_SERIES` series."""
    if series > MAX_SERIES:
        raise ValueError(
            f"{source} has {series:,} series; the limit is {MAX_SERIES}. Pick some with --columns "
            "(columns=), or transpose the table if its series run along the rows."
        )


def check_parameters(parameters: int) -> None:
    """Refuse a model with more than `MAX_PARAMETERS` coefficients."""
    if parameters > MAX_PARAMETERS:
        raise ValueError(
            f"The model has {parameters:,} parameters; the limit is {MAX_PARAMETERS:,}. "
            "Lower the order, or fit fewer series."
        )


def check_file_size(size: int, source: str) -> None:
    """Refuse a file of more than `MAX_FILE_BYTES` bytes."""
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"{source} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB. "
            "Save only the rows and columns that you need."
        )


def check_memory(needed: int) -> None:
    """Refuse a fit that needs more bytes than the process may have."""
    if needed > _SURELY_AVAILABLE and needed > (limit := _memory_limit()):
        raise ValueError(
            f"This fit needs about {needed / 1e9:,.1f} GB of memory, and {limit / 1e9:,.1f} GB are "
            "available. Use fewer rows, series or lags, or no MA part."
        )


def _memory_limit() -> float:
    """The least of the machine's memory, the container's, and the limit on the address space."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
