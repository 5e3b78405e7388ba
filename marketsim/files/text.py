"""Bytes on disk to text, however the file was saved."""

import codecs
import os
import warnings
from pathlib import Path
from typing import TypeAlias

from marketsim.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 500_000_000
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Which of every four bytes are zero when a wide encoding holds ASCII.
_ZEROS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_PACKED = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "a gzip archive",
}
_BLOCK = 32_768
_CONTROLS = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1C))]


def read_text(path: FilePath) -> str:
    """The text of a file, with "\\n" ending each line and no byte-order mark.

    UTF-8, UTF-16 and UTF-32 are recognised with or without a mark. Anything else is read as Windows-1252,
    with a warning, because no file says which code page it is in.
    """
    data = _read_bytes(path)
    for start, kind in _PACKED.items():
        if data.startswith(start):
            raise InputError(f"{path} is {kind}, not text. Unpack it, or save it as plain text or CSV.")
    # Windows tools leave marks inside joined files, and old ones end a file with Ctrl-Z.
    text = _decoded(path, data).replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (at := _first_control(text)) is not None:
        raise error_at(
            path, text.count("\n", 0, at) + 1, f"{text[at]!r} is not text. Give a plain text file."
        )
    return text


def error_at(path: FilePath, line: int, cause: str) -> InputError:
    """The error for one line of a file, counted from 1."""
    return InputError(f"{path}, line {line}: {cause}")


def quoted(text: str, limit: int = 40) -> str:
    """A piece of a file as it is shown in a message."""
    return repr(text if len(text) <= limit else text[: limit - 1] + "…")


def _first_control(text: str) -> int | None:
    # Looking for each in turn, in blocks that stay in the cache, is many times as fast as a pattern.
    for start in range(0, len(text), _BLOCK):
        found = [at for each in _CONTROLS if (at := text.find(each, start, start + _BLOCK)) >= 0]
        if found:
            return min(found)
    return None


def _read_bytes(path: FilePath) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r} is not the path of a file. Give one as text.")
    try:
        file = Path(path).expanduser()
        if not file.is_file():
            problem = "is not a file" if file.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Check the path; relative ones start at {Path.cwd()}.")
        size = file.stat().st_size
        if size > MAX_BYTES:
            raise InputError(f"{path} has {size:,} bytes; the limit is {MAX_BYTES:,}. Give a smaller file.")
        return file.read_bytes()
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def _decoded(path: FilePath, data: bytes) -> str:
    head = data[:4000]
    zeros = tuple(2 * head[start::4].count(0) > len(head[start::4]) for start in range(4))
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), _ZEROS.get(zeros))  # type: ignore[arg-type]
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(marked or "utf-8", "replace").count("\n") + 1
        if marked:
            raise error_at(path, line, f"this is not valid {marked.upper()}. Save it again.") from None
    text = data.decode("cp1252", "replace")
    if _first_control(text.rstrip("\x1a")) is None:
        warnings.warn(
            f"{path}, line {line}: this is not UTF-8, so the file is read as Windows-1252. "
            "If names look wrong, save it as UTF-8.",
            stacklevel=3,
        )
    return text
