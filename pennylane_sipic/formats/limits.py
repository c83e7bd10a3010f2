"""The limits on a file's size, which hold while it is read and before its cities are known."""

from __future__ import annotations

import gzip
import io
import zlib
from collections.abc import Callable
from typing import BinaryIO

from .._errors import InputError
from ..tsp.problem import MAX_CITIES, MAX_POINTS

MAX_BYTES = 512 * 2**20
PREVIEW_BYTES = 4 * 2**20  # The start of a file, which is judged before the rest is read.
_PREVIEWS = (2, 16)  # After so many times those bytes, the first half of them is judged.
MOST_COLUMNS = MAX_CITIES + 12  # Labels, totals and remarks may stand beside a matrix.
MOST_ROWS = MAX_POINTS + 1000  # Only a list of edges can be longer.
PREVIEW_ROWS = MOST_ROWS + 1000  # The rows that show this, even if some are skipped.
MOST_EDGES = MAX_CITIES**2 + MOST_ROWS  # With room for a header and other lines.
LONGEST_LINE = 2**21  # In characters. It is below PREVIEW_BYTES, so that a preview can tell.

# It may refuse a large file by its start, and returns whether a longer start might tell more.
Preview = Callable[[bytes], bool]


def too_large(cause: str, advice: str = "") -> InputError:
    return InputError(
        f"{cause}, and the limit is {MAX_CITIES:,} cities for a matrix or edges, and "
        f"{MAX_POINTS:,} for coordinates; split it into smaller problems{advice}"
    )


def check_bytes(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise too_large(f"{what} exceeds {MAX_BYTES // 2**20} MiB")


def check_lines(text: str) -> None:
    """Refuse a text that has more lines than the largest problem has edges."""
    # A line that holds anything has two characters or more. Every other line may be empty.
    if len(text) > 2 * MOST_EDGES and text.count("\n") - text.count("\n\n") > MOST_EDGES:
        raise too_large(f"the file has more than {MOST_EDGES:,} lines")


def unpacked(file: BinaryIO, preview: Preview | None = None) -> bytes:
    """Read a file that may be gzipped."""
    start = file.read(PREVIEW_BYTES)
    if not start.startswith(b"\x1f\x8b"):
        return _with_the_rest(start, file, "the file", preview)
    archive = gzip.GzipFile(fileobj=io.BytesIO(_with_the_rest(start, file, "the file")))
    try:
        return _with_the_rest(archive.read(PREVIEW_BYTES), archive, "unpacked, the file", preview)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip archive is damaged ({error})") from None


def _with_the_rest(
    start: bytes, file: BinaryIO | gzip.GzipFile, what: str, preview: Preview | None = None
) -> bytes:
    data = io.BytesIO(start)
    data.seek(len(start))
    while len(start) == PREVIEW_BYTES and (chunk := file.read(PREVIEW_BYTES)):
        data.write(chunk)
        check_bytes(data.tell(), what)
        if preview and data.tell() / PREVIEW_BYTES in _PREVIEWS:
            might_tell_more = preview(data.getvalue()[: data.tell() // 2])
            preview = preview if might_tell_more else None
    return data.getvalue()
