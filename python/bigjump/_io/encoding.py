"""The encoding of a text file: what chardet is shown, and what it may answer."""

import codecs
import itertools
import string
from collections.abc import Iterator

# Latin-1 takes the five bytes that Windows-1252 leaves undefined.
_ENCODINGS = (
    "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1251",
    "latin-1",
)  # fmt: skip
_START = 4096  # Bytes.
_MOST_WORDS = 100_000
_BETWEEN_WORDS = bytes(k for k in range(128) if chr(k) not in string.ascii_letters)
_AS_SPACES = bytes.maketrans(_BETWEEN_WORDS, b" " * len(_BETWEEN_WORDS))
_AS_LETTERS = bytes.maketrans(string.digits.encode(), b"x" * 10)
# Between spaces, the byte of à, £ or € passes for a Cyrillic word. Between letters it does not.
_JOINT = b"t"


def detected_encoding(chunks: Iterator[bytes]) -> str:
    import chardet

    sample = _sample(chunks)
    found = chardet.detect(
        sample,
        max_bytes=len(sample),
        include_encodings=_ENCODINGS,
        no_match_encoding="latin-1",
        prefer_superset=True,
        compat_names=False,
    )
    # It names none for what it takes to be binary, which the caller then refuses by its NULs.
    return (found["encoding"] or "latin-1").removesuffix("-sig")


def _sample(chunks: Iterator[bytes]) -> bytes:
    """chardet knows prose, and a table is mostly figures. So it is shown the words.

    Each word that is not ASCII comes once, however late or often the file has it.
    """
    first = next(chunks, b"")
    if first.startswith(codecs.BOM_UTF8):  # Alone, or one stray byte would overrule it.
        return codecs.BOM_UTF8
    if b"\0" in first[:_START]:  # Wide characters must keep their places.
        return first[:_START].translate(_AS_LETTERS)
    words: dict[bytes, None] = {}
    unfinished = b""
    for chunk in itertools.chain([first], chunks, [b" "]):
        whole, _, unfinished = (unfinished + chunk.translate(_AS_SPACES)).rpartition(b" ")
        if not whole.isascii():
            words |= dict.fromkeys(itertools.filterfalse(bytes.isascii, whole.split()))
        if len(words) > _MOST_WORDS:
            break
    return _JOINT.join([b"", *words, b""])
