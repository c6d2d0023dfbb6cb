"""Guesses the code page of a file that is not Unicode.

The candidates are Western (1252), GBK, Big5, Shift-JIS and EUC-KR. Known heading words decide
first, then the look of Western text, then chardet, and then the system's own code page. If none of
them does, the guess is the first that decodes, usually GBK, and is marked as uncertain. A table
then refuses a cell with such letters if it would be used; other files are read with the guess.
"""

from __future__ import annotations

import codecs
import locale
import re
from contextlib import suppress

from gammactl.parsing.vocabulary import MEANINGS

_WESTERN = "cp1252"
# Windows's supersets of GBK, Big5, Shift-JIS and EUC-KR, each with the detector's name for it.
_ASIAN = {"gb18030": "gb18030", "cp950": "big5hkscs", "cp932": "cp932", "cp949": "cp949"}
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f\xa0\xa7\xa9\xab\xae\xb0-\xb3\xb5\xb7\xbb\xc0-\xff\u0152\u0153\u2013-\u2026\u20ac]"
    r"|[^\0-\x7f]{3}"
)
"""Western text has its accents and signs singly or in twos, and Asian text its bytes in runs."""
_SAMPLE_BYTES = 20_000
_MIN_CONFIDENCE = 0.06
_MIN_LEAD_RATIO = 4
"""On a few words the detector is never confident, but a lead of this factor is seldom wrong."""


def _decodings(raw: bytes) -> dict[str, str]:
    decodings = {}
    for encoding in _ASIAN:
        with suppress(UnicodeDecodeError):
            decodings[encoding] = raw.decode(encoding)[:_SAMPLE_BYTES]
    return decodings


def _by_known_words(decodings: dict[str, str]) -> str | None:
    """Return the one code page that gives known words. A heading is too short for chardet."""
    found = {
        encoding: sum(len(word) for word in MEANINGS if len(word) > 1 and word in text)
        for encoding, text in decodings.items()
    }
    best = [encoding for encoding, count in found.items() if count == max(found.values())]
    return best[0] if len(best) == 1 and found[best[0]] else None


def _detected(raw: bytes, candidates: list[str]) -> str | None:
    import chardet

    letters = b" ".join(re.findall(rb"(?:[\x80-\xff].?)+", raw[:_SAMPLE_BYTES]))
    names = [*(_ASIAN[encoding] for encoding in candidates), _WESTERN]
    results = chardet.detect_all(
        letters, ignore_threshold=True, include_encodings=names, compat_names=False
    )
    best, *others = results
    runner_up = max((other["confidence"] for other in others), default=0)
    threshold = max(_MIN_CONFIDENCE, _MIN_LEAD_RATIO * runner_up)
    if not best["encoding"] or best["confidence"] < threshold:
        return None
    found = codecs.lookup(best["encoding"]).name
    return next((encoding for encoding in candidates if _ASIAN[encoding] == found), None)


def _system_encoding(candidates: list[str]) -> str | None:
    """Return the code page that this machine's editors save in, if it is a candidate."""
    with suppress(LookupError):
        encoding = codecs.lookup(locale.getencoding()).name.replace("gbk", "gb18030")
        return encoding if encoding in candidates else None
    return None


def guess_encoding(raw: bytes) -> tuple[str, bool]:
    """Return the most likely encoding, and whether it is certain."""
    decodings = _decodings(raw)
    if encoding := _by_known_words(decodings):
        return encoding, True
    if not _NOT_WESTERN.search(raw.decode(_WESTERN, errors="replace")):
        return _WESTERN, True
    candidates = list(decodings)
    if candidates and (encoding := _detected(raw, candidates) or _system_encoding(candidates)):
        return encoding, True
    return [*candidates, _WESTERN][0], False
