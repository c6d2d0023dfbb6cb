"""Command lines as one text: a batch's lines, the meter's command, a command to suggest."""

from __future__ import annotations

import io
import re
import shlex
import sys

from gammactl.errors import InputError, quoted


def split_words(line: str, *, comments: bool = False) -> list[str]:
    """Words as a shell would split them, with nothing expanded."""
    stream = io.StringIO(line)
    lexer = shlex.shlex(stream, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    if sys.platform == "win32":
        lexer.escape = ""  # a backslash is a path's separator there
    words = []
    try:
        # shlex would also start a comment in the middle of a word, such as the serial A#1.
        while not (comments and line[stream.tell() :].lstrip().startswith("#")):
            if (word := lexer.get_token()) is None:
                break
            words.append(word)
    except ValueError as error:
        raise InputError(f"{quoted(line)}: {str(error).lower()}", hint="Check its quotes") from None
    return words


def join_words(words: list[str]) -> str:
    """A command that this system's shell takes back as these words."""
    if sys.platform == "win32":
        return " ".join(w if re.fullmatch(r"[\w.:=/\\+-]+", w) else _cmd_quoted(w) for w in words)
    return shlex.join(words)


def _cmd_quoted(word: str) -> str:
    return '"' + word.replace('"', '""') + '"'
