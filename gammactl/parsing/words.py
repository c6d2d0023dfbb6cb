"""Splits and joins command lines: a batch's lines, a meter's command, a suggested command."""

from __future__ import annotations

import io
import re
import shlex
import sys
from collections.abc import Iterator

from gammactl.errors import InputError
from gammactl.wording import quoted

_WINDOWS_PIECE = r"""(?x)
      "(?P<double> (?:[^"]|"")*+ )"
    | (?<!\w)'(?P<single> [^']* )'
    | '(?P<attached> [^']* )(?<!\s)'(?!\w)  # as in -m'two words'
    | (?P<plain> [^"'] | (?<=\w)' )         # the apostrophe of O'Neil is no quote
    """
_BLANKS = " \t\r\n"


def _windows_words(line: str, comments: bool) -> Iterator[str]:
    """Split a Windows command line, where a backslash separates paths and escapes nothing."""
    pieces, at = re.compile(_WINDOWS_PIECE), 0
    while at < len(line):
        if line[at] in _BLANKS:
            at += 1
            continue
        if comments and line[at] == "#":
            return
        word = ""
        while at < len(line) and line[at] not in _BLANKS:
            if not (piece := pieces.match(line, at)):
                raise ValueError("no closing quotation")
            text = piece[piece.lastgroup or 0]
            word += text.replace('""', '"') if piece.lastgroup == "double" else text
            at = piece.end()
        yield word


def _posix_words(line: str, comments: bool) -> Iterator[str]:
    stream = io.StringIO(line)
    lexer = shlex.shlex(stream, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    # shlex would also start a comment in the middle of a word, such as the serial A#1.
    while not (comments and line[stream.tell() :].lstrip().startswith("#")):
        if (word := lexer.get_token()) is None:
            return
        yield word


def split_words(line: str, *, comments: bool = False) -> list[str]:
    """Split a line as this system's shell would, without expanding anything."""
    split = _windows_words if sys.platform == "win32" else _posix_words
    try:
        return list(split(line, comments))
    except ValueError as error:
        raise InputError(f"{quoted(line)}: {str(error).lower()}", hint="Check its quotes") from None


def join_words(words: list[str]) -> str:
    """Quote and join words so that this system's shell splits them the same way again."""
    if sys.platform == "win32":
        return " ".join(w if re.fullmatch(r"[\w.:=/\\+-]+", w) else _cmd_quoted(w) for w in words)
    return shlex.join(words)


def _cmd_quoted(word: str) -> str:
    return '"' + word.replace('"', '""') + '"'
