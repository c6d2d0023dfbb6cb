"""Evaluates an `#if` condition, treating names that the file does not define as unknown.

A C preprocessor takes such a name for 0, and so cannot say whether the file decides a condition.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Mapping

_Result = int | None
"""An expression's value, or None if it is unknown."""
Macros = Mapping[str, str | None]
"""What each name stands for; None if it is known not to be defined."""

OPAQUE = "@"
"""The text of a macro that is defined, and whose value is not worked out."""

_TOKEN = re.compile(r"\w+|&&|\|\||<<|>>|[<>=!]=|\S")
_NUMBER = re.compile(r"(?i)(0x[0-9a-f]{1,16}|0b[01]{1,64}|0[0-7]{0,22}|[1-9][0-9]{0,19})[ul]{0,3}")
_MAX_TOKENS = 1000
_MAX_DEPTH = 30
_INT64_MAX = 2**63 - 1


def _divided(a: int, b: int) -> _Result:
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1) if b else None


_BY_PRECEDENCE: tuple[dict[str, Callable[[int, int], _Result]], ...] = (
    {"||": lambda a, b: bool(a or b)},
    {"&&": lambda a, b: bool(a and b)},
    {"|": operator.or_},
    {"^": operator.xor},
    {"&": operator.and_},
    {"==": operator.eq, "!=": operator.ne},
    {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge},
    {
        "<<": lambda a, b: a << b if 0 <= b < 63 else None,
        ">>": lambda a, b: a >> b if 0 <= b < 63 else None,
    },
    {"+": operator.add, "-": operator.sub},
    {
        "*": operator.mul,
        "/": _divided,
        "%": lambda a, b: a - b * (_divided(a, b) or 0) if b else None,
    },
)
_BINARY = {
    sign: (precedence, operation)
    for precedence, signs in enumerate(_BY_PRECEDENCE)
    for sign, operation in signs.items()
}
_UNARY: dict[str, Callable[[int], int]] = {
    "!": operator.not_,
    "~": operator.invert,
    "-": operator.neg,
    "+": operator.pos,
}


class _ParseError(Exception):
    pass


class _Condition:
    def __init__(self, text: str, macros: Macros) -> None:
        self._macros, self._budget = macros, _MAX_TOKENS
        text = re.sub(r"\bdefined(?:\s*\(\s*(\w+)\s*\)|\s+(\w+))", self._defined, text)
        tokens = self._expanded(text, ())
        self._has_unsigned = any(_NUMBER.fullmatch(t) and "u" in t.lower() for t in tokens)
        self._tokens = ["", *reversed(tokens)]

    def _defined(self, match: re.Match[str]) -> str:
        name = match[1] or match[2]
        return f" {int(self._macros[name] is not None)} " if name in self._macros else f" {OPAQUE} "

    def _expanded(self, text: str, inside: tuple[str, ...]) -> list[str]:
        tokens = []
        for match in _TOKEN.finditer(text):
            token = match[0]
            self._budget -= 1
            if self._budget < 0 or len(inside) > _MAX_DEPTH:
                raise _ParseError
            if token in self._macros and token not in inside:
                meaning = self._macros[token]
                tokens += ["0"] if meaning is None else self._expanded(meaning, (*inside, token))
            else:
                tokens.append(token)
        return tokens

    def _expect(self, token: str) -> None:
        if self._tokens[-1] != token:
            raise _ParseError
        self._tokens.pop()

    def _in_range(self, value: _Result) -> _Result:
        """Return None for a value outside the range in which C would not wrap around."""
        lowest = 0 if self._has_unsigned else -_INT64_MAX
        return int(value) if value is not None and lowest <= value <= _INT64_MAX else None

    def _operand(self) -> _Result:
        token = self._tokens[-1]
        if not token:
            raise _ParseError
        self._tokens.pop()
        if token in _UNARY:
            value = self._operand()
            return None if value is None else self._in_range(_UNARY[token](value))
        if token == "(":
            value = self._ternary()
            self._expect(")")
            return value
        if number := _NUMBER.fullmatch(token):
            is_octal = re.fullmatch("0[0-7]+", number[1])
            return self._in_range(int(number[1], 8 if is_octal else 0))
        if token == OPAQUE or token.isidentifier():
            return None
        raise _ParseError

    def _binary(self, lowest: int) -> _Result:
        left = self._operand()
        while self._tokens[-1] in _BINARY and _BINARY[self._tokens[-1]][0] >= lowest:
            sign = self._tokens.pop()
            precedence, operation = _BINARY[sign]
            right = self._binary(precedence + 1)
            if sign == "||" and (left or right):
                left = 1
            elif sign == "&&" and 0 in (left, right):
                left = 0
            elif left is None or right is None:
                left = None
            else:
                left = self._in_range(operation(left, right))
        return left

    def _ternary(self) -> _Result:
        test = self._binary(0)
        if self._tokens[-1] != "?":
            return test
        self._expect("?")
        if_true = self._ternary()
        self._expect(":")
        if_false = self._ternary()
        if test is None:
            return None
        return if_true if test else if_false

    def value(self) -> _Result:
        value = self._ternary()
        self._expect("")
        return value


def holds(condition: str, macros: Macros) -> bool | None:
    """Evaluate a condition by precedence climbing. Return None if the file does not decide it."""
    try:
        value = _Condition(condition, macros).value()
    except (_ParseError, RecursionError):
        return None
    return None if value is None else bool(value)
