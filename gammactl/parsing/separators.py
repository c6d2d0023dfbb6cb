"""Detects a text table's delimiter, including the full-width forms that input methods type."""

from __future__ import annotations

import re
from statistics import mode

from gammactl.parsing.spaces import is_space_separated

_DELIMITERS = "\t;|,"  # a comma last, as it may be a decimal mark in any of the others
_FULL_WIDTH = {"\t": "", ";": "\uff1b", "|": "\uff5c", ",": "\uff0c\u3001\uff64\ufe50"}
_TO_ASCII = {wide: mark for mark, forms in _FULL_WIDTH.items() for wide in forms}
_TO_ASCII |= {"\uff1a": ": ", "\uff1d": "="}
_ANY_WIDE = f"[{''.join(_TO_ASCII)}]"
# Elsewhere they are the punctuation of a title or a remark.
_WIDE_DELIMITER = re.compile(
    _ANY_WIDE + r"(?= *[-+.]?\d[0-9A-Za-z.\uff0e\uff10-\uff19\uff21-\uff3a\uff41-\uff5a]*+(?!\w))"
)
_ASCII_DIGITS = {0xFF10 + digit: str(digit) for digit in range(10)}


def _to_ascii(line: str) -> str:
    return _WIDE_DELIMITER.sub(lambda mark: _TO_ASCII[mark[0]], line).translate(_ASCII_DIGITS)


def _unquoted_lines(content: str) -> list[str]:
    return [line for line in re.sub(r'"[^"]*"', "", content[:65536]).split("\n") if line.strip()]


def _has_full_width_delimiters(line: str) -> bool:
    """Return whether a full-width delimiter ends the line's first cell."""
    first_cell = re.split(f"[{_DELIMITERS}]", line.strip(), maxsplit=1)[0]
    return bool(_WIDE_DELIMITER.search(first_cell))


def _most_common_delimiter(lines: list[str]) -> str:
    counts = {mark: sum(mark in line.strip(" ") for line in lines) for mark in _DELIMITERS}
    return next(mark for mark, count in counts.items() if count >= 0.7 * max(counts.values()))


def _normalised(content: str, lines: list[str], delimiter: str, *, everywhere: bool) -> str:
    """Replace unquoted full-width delimiters: `everywhere`, or only in rows with no ASCII one."""
    forms = _FULL_WIDTH[delimiter]
    if not (lines and any(form in content for form in forms)):
        return content
    common_count = mode(line.count(delimiter) for line in lines)
    pattern = re.compile(f'("[^"]*")|[{forms}]')

    def replace(record: re.Match[str]) -> str:
        line = record[0]
        is_row = _has_full_width_delimiters(line) or sum(map(line.count, forms)) == common_count
        if everywhere or (delimiter not in line and is_row):
            return pattern.sub(lambda found: found[1] or delimiter, line)
        return line

    return re.sub(r'(?:"[^"]*"|[^\n])+', replace, content)


def detect_delimiter(content: str) -> tuple[str, str]:
    """Return the text with ASCII delimiters between its columns, and that delimiter."""
    declared = re.match(r'(?i)"?sep=([\t;|,])"?[\t;|, ]*(?=\n)', content)
    if declared:
        return content[declared.end() :], declared[1]
    lines = _unquoted_lines(content)
    ascii_lines = list(map(_to_ascii, lines))
    if is_space_separated(ascii_lines):
        return "\n".join(map(_to_ascii, content.split("\n"))), " "
    with_digits = [line for line in lines if re.search(r"\d", line)]
    is_wide = 2 * sum(map(_has_full_width_delimiters, with_digits)) >= max(len(with_digits), 1)
    delimiter = _most_common_delimiter(ascii_lines if is_wide else lines)
    return _normalised(content, lines, delimiter, everywhere=is_wide), delimiter
