"""English text that remembers its template, so that an operator's screen can translate it."""

from __future__ import annotations


class Translatable(str):
    """It is plain English to JSON, the ledger and the log."""

    template: str
    values: dict[str, object]


def translatable(template: str, **values: object) -> Translatable:
    """Mark a message for the operator. Each file in gammactl/locale must have its template."""
    text = Translatable(template.format(**values))
    text.template, text.values = template, values
    return text
