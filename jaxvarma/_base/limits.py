"""The largest inputs the front door accepts. Each check is cheap, so it comes before any work."""

MAX_ROWS = 1_000_000
MAX_SERIES = 50
MAX_PARAMETERS = 3_200  # A VAR(1) in `MAX_SERIES` series, with a trend and monthly seasons.
MAX_STEPS = 10_000
MAX_FILE_BYTES = 200_000_000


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
