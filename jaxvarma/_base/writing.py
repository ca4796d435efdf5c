"""Writing files: whole or not at all, and over nothing unless told to."""

import os
import secrets
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def check_writable(path: PathLike, *, overwrite: bool) -> None:
    """Refuse now, before any long work, what `write_file` would refuse later."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file in it.")
    if os.path.lexists(path) and not overwrite:
        raise _already_exists(path)
    if path.exists() and not path.is_file():
        raise OSError(f"{path} is a device or a pipe. Name an ordinary file.")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir():
        raise NotADirectoryError(f"Cannot write {path}: {folder} is a file, not a folder.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise PermissionError(f"Cannot write {path}: no permission in {folder}. Choose another.")


def write_file(path: PathLike, content: str | bytes, *, overwrite: bool) -> None:
    """Write atomically, text as UTF-8, and create any folder that is missing."""
    check_writable(path, overwrite=overwrite)
    target = Path(path).expanduser().resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        if overwrite and target.exists():
            shutil.copymode(target, draft)
        (os.replace if overwrite else _move_if_absent)(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def csv_text(frame: "pd.DataFrame") -> str:
    """The frame's columns as CSV, with an apostrophe before text that looks like a formula."""

    def as_text(cell: object) -> object:
        is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_MARKS)
        return f"'{cell}" if is_formula else cell

    safe = frame.copy()
    for name in safe.select_dtypes(exclude=["number", "datetime", "datetimetz"]).columns:
        safe[name] = safe[name].map(as_text)
    return safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n")


def _move_if_absent(draft: Path, target: Path) -> None:
    try:
        os.link(draft, target)  # Unlike a rename, this fails if the name was taken meanwhile.
    except OSError:
        if target.exists():
            raise _already_exists(target) from None
        os.replace(draft, target)  # Some file systems have no hard links.


def _already_exists(path: Path) -> FileExistsError:
    return FileExistsError(
        f"{path} exists. Choose another name, or replace it with --overwrite (overwrite=True)."
    )
