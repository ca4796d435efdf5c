"""Compressed files and zip archives. Nothing unfolds past the limit on a file's size."""

import bz2
import contextlib
import gzip
import io
import lzma
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

from jaxvarma._base.limits import MAX_FILE_BYTES, check_file_size

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ\x00": lzma}
_STREAMS |= {b"BZh%d1AY&SY" % level: bz2 for level in range(1, 10)}


@contextlib.contextmanager
def damage_explained(source: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one message."""
    try:
        yield
    except Exception as error:
        raise ValueError(
            f"{source} is not a readable {kind} ({error}). Fetch it again, or save it as CSV."
        ) from None


def uncompressed(data: bytes, source: str) -> bytes:
    """The contents of a gzip, bzip2 or xz file; any other file as it is."""
    module = next((module for mark, module in _STREAMS.items() if data.startswith(mark)), None)
    if module is None:
        return data
    with damage_explained(source, "compressed file"), module.open(io.BytesIO(data)) as stream:
        data = stream.read(MAX_FILE_BYTES + 1)
    check_file_size(len(data), f"{source}, unpacked,")
    return data


def members(data: bytes, source: str) -> dict[str, bytes] | None:
    """The files in a zip archive, by name; None if it is a workbook."""
    with damage_explained(source, "xlsx workbook or zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    parts = archive.infolist()
    check_file_size(sum(part.file_size for part in parts), f"{source}, unpacked,")
    if any(p.filename.startswith(("xl/", "[Content_Types].xml", "mimetype")) for p in parts):
        return None
    files = {}
    with damage_explained(source, "zip archive"):
        for part in parts:
            if not (part.is_dir() or PurePosixPath(part.filename).name.startswith(".")):
                with archive.open(part) as stream:  # The size that it declares may be false.
                    files[part.filename] = stream.read(part.file_size)
    return files
