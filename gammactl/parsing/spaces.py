"""Tables whose columns are split by spaces, as in a text file or one pasted from a PDF."""

from __future__ import annotations

import re

from gammactl.parsing.names import looks_like_register

_NUMBER = re.compile(r"[+-]?[.,]?[0-9]")
_BRACKETED = re.compile(r"(?i)[(\[].*[)\]]")
_UNIT = re.compile(r"(?i)m?v|volts?|h|%")


def split_at_spaces(line: str) -> list[str]:
    """Split a line at spaces, keeping names, units and brackets whole: `Gamma 1`, `15.02 V`."""
    cells: list[str] = []
    for gap, word in re.findall(r"( *)([^ ]+)", re.sub(r"[=:](?= )| =|=", " ", line)):
        last = cells[-1] if cells and len(gap) == 1 else ""
        joined = f"{last} {word}"
        if last and (
            _BRACKETED.fullmatch(word)
            or (_UNIT.fullmatch(word) and _NUMBER.match(last))
            or looks_like_register(joined)
            or re.fullmatch(r"(?i)bank [0-9]|(high|low) byte", joined)
        ):
            cells[-1] = joined
        else:
            cells.append(word)
    return cells


def _splits_at_spaces(line: str) -> bool:
    first, *others = split_at_spaces(line)
    if re.search(r"[\t;|]|(?<![0-9]),|,(?![0-9])", line.strip(" ")):
        return False
    # `Ref 1,900` is a line of CSV, and `OUT1 14,06` has a decimal comma.
    is_clear = "," not in line or looks_like_register(first) or bool(_NUMBER.match(first))
    return is_clear and any(_NUMBER.match(cell) for cell in others)


def is_space_separated(lines: list[str]) -> bool:
    """Return whether most lines with a number split at spaces, with only decimal commas."""
    with_numbers = [line for line in lines if re.search(r"(?<!\w)[0-9]", line)]
    return 2 * sum(map(_splits_at_spaces, with_numbers)) > len(with_numbers)
