"""Lines from a pipe, each as soon as it has arrived."""

from __future__ import annotations

import codecs
import io
import re
import sys
from collections.abc import Iterator

LONGEST_LINE = 65536


def arriving_lines(stream: io.BufferedIOBase) -> Iterator[str]:
    """Each line as soon as it ends, with CR, LF or both. One over the limit is cut just past it."""
    chunk = stream.read1(LONGEST_LINE)
    is_utf16 = chunk.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    decoder = codecs.getincrementaldecoder("utf-16" if is_utf16 else "utf-8-sig")("replace")
    pending, after_cr = "", False
    while chunk:
        text = decoder.decode(chunk)
        fresh = text.removeprefix("\n") if after_cr else text
        *lines, pending = re.split(r"\r\n?|\n", pending + fresh)
        after_cr = text.endswith("\r") if text else after_cr
        pending = pending[: LONGEST_LINE + 1]
        yield from lines
        chunk = stream.read1(LONGEST_LINE)
    if pending := pending + decoder.decode(b"", final=True):
        yield pending


def stdin_lines() -> Iterator[str]:
    stream = getattr(sys.stdin, "buffer", None)
    return arriving_lines(stream) if isinstance(stream, io.BufferedIOBase) else iter(())
