"""The options that settle what a file leaves open, and the error that asks for one."""

import dataclasses

from jaxvarma._base.arguments import check_count


class AmbiguityError(ValueError):
    """The input has two readings. `problem` says which, without the remedy."""

    def __init__(self, problem: str, remedy: str = "") -> None:
        super().__init__(f"{problem} {remedy}".strip())
        self.problem = problem


@dataclasses.dataclass(frozen=True)
class Options:
    """The keywords of `read` that apply to each file. None means: work it out."""

    columns: tuple[str, ...] | None = None
    date_column: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    table: int | None = None
    na_values: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.columns is not None and not 0 < len(self.columns) == len(set(self.columns)):
            raise ValueError(
                "--columns (columns=) must name at least one series, and each only once; "
                f"got {list(self.columns)}."
            )
        if self.table is not None:
            check_count(self.table, "--table (table=)", 1, 10_000)
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal (decimal=) must be '.' or ','; got {self.decimal!r}.")
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(
                f"--encoding (encoding=) {self.encoding!r} is not a known text encoding. "
                "Common ones are utf-8, utf-16, cp1252, cp1251 and shift_jis."
            ) from None
