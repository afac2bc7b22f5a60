"""Opening a file within the limits on its size, and telling its format and encoding."""

import codecs
import os
import re
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from .messages import quoted

MOST_BYTES = 10**9
MOST_LINES = 5_000_000
LONGEST_LINE = 10**6  # Bytes.

_ZIP = b"PK\x03\x04"
_SAVE_AS = "save it as .xlsx or CSV"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": f"this is an old .xls workbook, or one with a password; {_SAVE_AS}",
    b"\x1f\x8b": "this is a gzip archive; unpack it",
    b"%PDF-": "this is a PDF; export the losses as .xlsx or CSV",
}
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)
_NOT_TEXT = "this is neither text nor an .xlsx workbook"
_PASS_ENCODING = "pass the right encoding= (--encoding)"

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western words have an accent here and there; Cyrillic ones are high bytes throughout.
_CYRILLIC_WORD = re.compile(rb"[\xc0-\xff]{4}")


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """The file, able to seek. A pipe or a device is first copied to a temporary file."""
    with open(path, "rb") as file:
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode):
            _check_size(status.st_size)
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            for chunk in _chunks(file):
                if copy.tell() == 0 and _is_binary(chunk):
                    raise ValueError(_NOT_TEXT)
                copy.write(chunk)
            yield copy


def _is_binary(start: bytes) -> bool:
    is_known = start.startswith((_ZIP, *_OTHER_FORMATS)) or _evident_encoding(start)
    return b"\0" in start and not is_known


def is_workbook(file: IO[bytes]) -> bool:
    file.seek(0)
    start = file.read(8)
    for signature, refusal in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise ValueError(refusal)
    return start.startswith(_ZIP)


def text_encoding(file: IO[bytes], given: str | None) -> str:
    """The encoding of a text file, which is checked against the limits on the way."""
    file.seek(0)
    start = file.read(2**16)
    stated = given or _evident_encoding(start)
    if _MARKUP.match(start.decode(stated or "utf-8", "replace").lstrip("\ufeff")):
        raise ValueError(f"this is HTML or XML; open it in a spreadsheet and {_SAVE_AS}")
    guesses = ["utf-8", "cp1251" if _CYRILLIC_WORD.search(start) else "cp1252", "latin-1"]
    for encoding in [stated] if stated else guesses:
        line = _first_undecodable_line(file, encoding)
        if line is None:
            return encoding
    raise ValueError(f"line {line} is not {quoted(encoding)} text; {_PASS_ENCODING}")


def _evident_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # In UTF-16, every other byte of a digit or a separator is zero.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(start) // 16):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _first_undecodable_line(file: IO[bytes], encoding: str) -> int | None:
    file.seek(0)
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for chunk in _chunks(file):
            text = decoder.decode(chunk)
            if "\0" in text:
                line += text.count("\n", 0, text.index("\0"))
                raise ValueError(f"{_NOT_TEXT}: line {line} holds a NUL character")
            line += text.count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object.count(b"\n", 0, error.start)
    except UnicodeError:  # UTF-16 or UTF-32 was asked for, and the file has no mark.
        return 1
    return None


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    """The rest of a file, as long as it keeps within the limits."""
    size = lines = unfinished = 0
    packed = False
    while chunk := file.read(LONGEST_LINE):
        packed = packed or (size == 0 and chunk.startswith(_ZIP))
        size += len(chunk)
        _check_size(size)
        if not packed:
            ends = [end for end in (chunk.find(b"\n"), chunk.find(b"\r")) if end >= 0]
            unfinished += min(ends, default=len(chunk))
            if unfinished > LONGEST_LINE:
                raise ValueError(
                    f"line {lines + 1} is longer than the limit of {LONGEST_LINE:,} bytes"
                )
            if ends:
                unfinished = len(chunk) - 1 - max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            lines += chunk.count(b"\n") or chunk.count(b"\r")
            if lines > MOST_LINES:
                raise ValueError(f"the file has more than the limit of {MOST_LINES:,} lines")
        yield chunk


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(f"the file is larger than the limit of {MOST_BYTES:,} bytes")
