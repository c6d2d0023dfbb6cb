"""Reads and decodes every text file that a user gives."""

from __future__ import annotations

import codecs
import re
import unicodedata
from typing import NamedTuple

from gammactl.errors import InputError, located

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NOT_TEXT = "this is not a text file"
WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# YAML takes NEL and the Unicode separators for line ends, which would cut a comment in two.
_SPACES = re.compile("[\x85\xa0\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff]")
_DASHES = re.compile("[\u2010-\u2015\u2212]")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
_LETTER = "[^\0-\x7f\uff01-\uff5e]"  # GBK and EUC-KR agree on the full-width forms
UNREADABLE = "\ufffd"


class Text(NamedTuple):
    content: str
    guessed_encoding: str | None
    """The encoding assumed for a file that is not Unicode, whose letters may then be misread."""
    is_ambiguous: bool = False
    """Whether the guessed encoding is only the likeliest of several."""

    @property
    def unambiguous_content(self) -> str:
        """The content with U+FFFD for each uncertain letter, so that none is taken for a word."""
        return re.sub(_LETTER, UNREADABLE, self.content) if self.is_ambiguous else self.content


def _decode(raw: bytes) -> Text:
    encoding = next((name for bom, name in _BOMS if raw.startswith(bom)), None)
    if encoding is None and raw.count(0) > len(raw) // 4:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        return Text(raw.decode(encoding or "utf-8-sig"), None)
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"this is not valid {encoding.upper()} text", hint="Save it again as UTF-8"
            ) from None
    raw = raw.removeprefix(codecs.BOM_UTF8)
    from gammactl.parsing.encodings import guess_encoding

    encoding, is_certain = guess_encoding(raw)
    return Text(raw.decode(encoding, errors="replace"), encoding, is_ambiguous=not is_certain)


def decode(raw: bytes) -> Text:
    """Decode a file, with plain spaces and newlines in place of their look-alikes."""
    if raw.startswith(WORKBOOK_SIGNATURES):
        raise InputError(
            "this is a spreadsheet, not text",
            hint="To make a profile of it, run: gammactl profile import FILE",
        )
    text = _decode(raw)
    content = re.sub(r"\r\r?\n|\r", "\n", text.content)
    content = _INVISIBLE.sub("", _SPACES.sub(" ", content)).rstrip("\x1a\0")
    if "\0" in content:
        raise InputError(NOT_TEXT, hint="Save it as UTF-8 text")
    return text._replace(content=content)


def read_bytes(path: str, max_bytes: int, max_workbook_bytes: int = 0) -> bytes:
    with located(path):
        try:
            with open(path, "rb") as file:
                raw = file.read(max(max_bytes, max_workbook_bytes) + 1)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"cannot be read: {reason}", hint="Check the path") from None
        if raw.startswith(WORKBOOK_SIGNATURES):
            max_bytes = max(max_bytes, max_workbook_bytes)
        if len(raw) > max_bytes:
            raise InputError(
                f"is larger than the limit of {max_bytes // 1024} KiB",
                hint="Check that it is the right file",
            )
        return raw


def read_text(path: str, max_bytes: int) -> Text:
    with located(path):
        return decode(read_bytes(path, max_bytes))


def tidy(text: str) -> str:
    """Normalise the spaces, dashes and full-width forms in one name or value."""
    text = _DASHES.sub("-", _INVISIBLE.sub("", text))
    text = _FULL_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    return " ".join(text.split())
