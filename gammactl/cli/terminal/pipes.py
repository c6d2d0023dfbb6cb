"""Lines from a pipe, each as soon as it has arrived."""

from __future__ import annotations

import codecs
import io
import re
import sys
from collections.abc import Iterator

from gammactl.system.code_pages import decode_output

MAX_LINE_LENGTH = 65536
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_END_OF_FILE_MARK = "\x1a"  # Ctrl-Z, which `copy` and some Windows editors append


def _next_chunk(stream: io.BufferedIOBase) -> bytes:
    if sys.platform == "win32":
        from gammactl.system.windows_pipes import wait_until_readable

        wait_until_readable(stream)
    return stream.read1(MAX_LINE_LENGTH)


def _decode_line(line: str) -> str:
    if len(line) > MAX_LINE_LENGTH:  # it must stay too long, to be refused
        return _NOT_UTF8.sub("\ufffd", line)
    return decode_output(line.encode(errors="surrogateescape")).rstrip(_END_OF_FILE_MARK)


def read_lines(stream: io.BufferedIOBase) -> Iterator[str]:
    """Yield each line as it ends, by CR, LF or both. One over the limit is cut just past it."""
    chunk = _next_chunk(stream)
    if chunk.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        decoder = codecs.getincrementaldecoder("utf-16")("replace")
    else:
        decoder = codecs.getincrementaldecoder("utf-8-sig")("surrogateescape")
    pending, after_cr = "", False
    while chunk:
        text = decoder.decode(chunk)
        fresh = text.removeprefix("\n") if after_cr else text
        *lines, pending = re.split(r"\r\n?|\n", pending + fresh)
        after_cr = text.endswith("\r") if text else after_cr
        pending = pending[: MAX_LINE_LENGTH + 1]
        yield from map(_decode_line, lines)
        chunk = _next_chunk(stream)
    if last := _decode_line(pending + decoder.decode(b"", final=True)):
        yield last


def stdin_lines() -> Iterator[str]:
    stream = getattr(sys.stdin, "buffer", None)
    return read_lines(stream) if isinstance(stream, io.BufferedIOBase) else iter(())
