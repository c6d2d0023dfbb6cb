"""Hides the passwords of URLs and connection strings in text that is about to leave the program.

A password may hold any character, so where its end is uncertain, too much is hidden.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from gammactl.errors import InputError

HIDDEN = "***"

# Patterns are compiled on first use, which most commands never come to.
_URL_UP_TO_PASSWORD = r"""(?ix)
    (?: postgres(?:ql)?:[/\\]* | (?<!ftdi):// )  # as a path, a URL loses or turns its slashes
    (?P<user> [^:/\\\[\s]{0,200} ) :"""
_KEY = r"(?i)passw(?:or)?d *= *|--password +"
_NEXT_KEY = r"[& ](?:host|hostaddr|port|dbname|user|options|ssl[a-z]+|connect_timeout) *="
_QUOTED_VALUE = r"\\?'(?:\\.|[^'\\])*'"
_WITHOUT_SCHEME = r"(?i)(?!mock:|ftdi:)[\w.-]{2,}:(?!//)(.+)@[^@]*"
_OPENING = r"""(?<!\w)['"(]"""
_UP_TO_LAST_CLOSING = r""".*(?=['")](?:[ :,.]|$))"""
_ELLIPSIS = "..."
# Past these, the rest of a line is hidden unread, and a password is known only by its form.
_MAX_PER_LINE, _MAX_KNOWN_LENGTH = 20, 1000

_Span = tuple[int, int]


def _open_end(line: str, start: int) -> int:
    """Return the furthest that a password can reach: the end of the line or of a quotation."""
    is_quoted = re.search(_OPENING, line[:start])
    closed = re.compile(_UP_TO_LAST_CLOSING).match(line, start) if is_quoted else None
    return closed.end() if closed else len(line)


def _in_urls(line: str) -> Iterator[_Span]:
    for number, url in enumerate(re.finditer(_URL_UP_TO_PASSWORD, line)):
        start = url.end()
        if number == _MAX_PER_LINE:
            yield start, len(line)
            return
        rest = re.split(r"(?i)postgres(?:ql)?://", line[start:], maxsplit=1)[0]
        has_user = "@" in url["user"]
        if re.match(r"\d+/[^@ ]*( |$)", rest) and (has_user or _ELLIPSIS not in rest):
            continue  # a port and a database
        if _ELLIPSIS in rest and rest.rfind(_ELLIPSIS) > rest.rfind("@"):
            yield start, start + rest.rfind(_ELLIPSIS)
        elif "@" in rest:
            yield start, start + rest.rfind("@")
        elif not has_user and not re.match(r"\d+\b| |$", rest):  # a URL broken in two
            yield start, _open_end(line, start)


def _after_keys(line: str) -> Iterator[_Span]:
    for number, key in enumerate(re.finditer(_KEY, line)):
        start = key.end()
        if number == _MAX_PER_LINE:
            yield start, len(line)
            return
        value = re.compile(_QUOTED_VALUE).match(line, start)
        following = re.compile(_NEXT_KEY).search(line, value.end() if value else start)
        yield start, following.start() if following else _open_end(line, start)


def _may_hold_password(text: str) -> bool:
    folded = text.lower()
    return "://" in text or "passw" in folded or "postgres" in folded


def _masked(line: str, spans: Iterable[_Span]) -> str:
    shown, at = "", 0
    for start, end in sorted(span for span in spans if span[0] < span[1]):
        if start > at or not shown:
            shown += line[at:start] + HIDDEN
        at = max(at, end)
    return shown + line[at:]


def without_passwords(text: str) -> str:
    """Mask the passwords in any text by their form alone: `://user:...@` and `password=...`."""
    if not _may_hold_password(text):
        return text
    lines = text.split("\n")
    return "\n".join(_masked(line, [*_in_urls(line), *_after_keys(line)]) for line in lines)


def refuse_password(text: str, what: str) -> None:
    """Raise if text that would be stored, or become a file's name, holds a password."""
    if (shown := without_passwords(text)) != text:
        raise InputError(
            f"{shown!r} holds a password, so it cannot be {what}",
            hint="A server's URL goes after --from, `ledger push` or `ledger init`",
        )


def passwords_in(word: str) -> list[str]:
    """Return the passwords in one argument, where even `user:password@host` counts as a URL."""
    spans = [*_in_urls(word), *_after_keys(word)] if _may_hold_password(word) else []
    if not spans and "@" in word and (bare := re.fullmatch(_WITHOUT_SCHEME, word)):
        spans = [bare.span(1)]
    return [word[start:end] for start, end in spans if start < end]


class KnownPasswords:
    """Remembers the passwords in the user's input, since a message may quote any piece of one."""

    def __init__(self, words: Iterable[str] = ()) -> None:
        self._spellings: set[str] = set()
        self.note(words)

    def note(self, words: Iterable[str]) -> None:
        words = list(words)
        # A space in a password that was not quoted has made several arguments of it.
        runs = (" ".join(run) for _, run in groupby(words, lambda word: word.startswith("--")))
        for password in {found for word in {*words, *runs} for found in passwords_in(word)}:
            if len(password) > _MAX_KNOWN_LENGTH:
                continue
            from urllib.parse import unquote

            escaped = repr(password + '"')[1:-2]
            self._spellings |= {password, unquote(password), repr(password)[1:-1], escaped}

    def _spans(self, line: str) -> Iterator[_Span]:
        longest_first = sorted(self._spellings, key=len, reverse=True)
        yield from _in_urls(line)
        for number, (start, end) in enumerate(_after_keys(line)):
            known = (start + len(s) for s in longest_first if line.startswith(s, start))
            yield start, end if number == _MAX_PER_LINE else next(known, end)
        for spelling in longest_first:
            if not spelling.isalpha() and not spelling.isdecimal() and len(spelling) > 3:
                yield from (found.span() for found in re.finditer(re.escape(spelling), line))
        # Only within quotes: a password such as "the panel" must not eat the message's own words.
        if opening := re.search(_OPENING, line):
            yield from self._pieces(line, opening.end(), _open_end(line, opening.end()))

    def _pieces(self, line: str, start: int, end: int) -> Iterator[_Span]:
        letters = re.compile(r"[^\W_]+")
        pieces = {piece for s in self._spellings for piece in letters.findall(s.lower())}
        for found in letters.finditer(line, start, end):
            word, is_cut = found[0].lower(), line.startswith(_ELLIPSIS, found.end())
            if word in pieces or (is_cut and any(piece.startswith(word) for piece in pieces)):
                yield found.span()

    def hide(self, message: str) -> str:
        """Mask passwords in a message. Not for results, where a serial may equal a password."""
        if not self._spellings:
            return without_passwords(message)
        return "\n".join(_masked(line, self._spans(line)) for line in message.split("\n"))
