"""What all stored files share: writing whole or not at all, and errors that name the file."""

from __future__ import annotations

import codecs
import errno
import os
import re
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ._errors import InputError
from ._retry import past_brief_locks

PathLike = str | os.PathLike[str]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or the zero bytes of unmarked UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every second byte of Latin text is zero, and hardly any of the others is.
    start = data[:200]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        high_zeros = start[offset::2].count(0)
        low_zeros = start[1 - offset :: 2].count(0)
        if high_zeros > len(start) / 4 and low_zeros < len(start) / 8:
            return encoding
    return None


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a draft beside the file, and then rename it. Text is written as UTF-8."""
    data = content.encode() if isinstance(content, str) else content
    if _is_stream(path):
        with _failures_naming(path):
            Path(path).write_bytes(data)
        return
    target = Path(path).resolve()  # so that a symbolic link is followed, and not replaced

    def write() -> None:
        with _draft_beside(target) as draft:
            with open(draft, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)

    with _failures_naming(path):
        past_brief_locks(write)


def check_writable(path: PathLike) -> None:
    """Raise the ``OSError`` that writing would raise, before a long run and not after it."""
    if _is_stream(path):
        return
    target = Path(path).resolve()
    with _failures_naming(path):
        if target.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        with _draft_beside(target) as draft:
            draft.touch(exist_ok=False)


def check_suffix(path: PathLike, suffixes: Collection[str]) -> None:
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(f"{os.fspath(path)}: the name must end in {', '.join(suffixes)}")


@contextmanager
def errors_naming(path: PathLike) -> Iterator[None]:
    """Start the message of any ``InputError`` with the file that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


@contextmanager
def _failures_naming(path: PathLike) -> Iterator[None]:
    """Make any ``OSError`` name the path that the user gave, and not its draft."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def as_cell(name: str) -> str:
    """Make a name safe for a CSV file. A spreadsheet would run one that starts like a formula."""
    return f"'{name}" if re.match(r"\s*[=+\-@＝＋－＠]|[\t\r]", name) else name


def check_format(found: object, newest: int) -> None:
    """Refuse a stored file whose format version this release does not know."""
    if type(found) is not int or found < 1:
        raise InputError(f"the format version is {found!r}, where a whole number from 1 belongs")
    if found > newest:
        raise InputError(
            f"format {found} is newer than this release reads; upgrade pennylane-sipic"
        )


def _is_stream(path: PathLike) -> bool:
    return Path(path).is_char_device() or Path(path).is_fifo()


@contextmanager
def _draft_beside(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".sipic-{uuid.uuid4().hex[:12]}.part")
    try:
        yield draft
    finally:
        with suppress(OSError):  # it was renamed or never made, or a virus scanner holds it
            draft.unlink()
