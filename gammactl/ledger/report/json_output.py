"""The report as JSON, streamed because its lists of failed panels can be long."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from itertools import islice

from gammactl.ledger.report.failed_serials import FailedSerials

_BATCH_SIZE = 1000


def json_pieces(value: object) -> Iterator[str]:
    """Yield what `json.dumps` would, for lists and objects that may hold a `FailedSerials`."""
    if isinstance(value, FailedSerials):
        panels = ({"serial": serial, "reason": reason} for serial, reason in value)
        yield "["
        separator = ""
        while batch := list(islice(panels, _BATCH_SIZE)):
            yield separator + json.dumps(batch)[1:-1]
            separator = ", "
        yield "]"
    elif isinstance(value, list):
        yield "["
        for number, item in enumerate(value):
            yield ", " if number else ""
            yield from json_pieces(item)
        yield "]"
    elif isinstance(value, Mapping):
        long = {k: v for k, v in value.items() if isinstance(v, list | FailedSerials)}
        yield json.dumps({k: v for k, v in value.items() if k not in long})[:-1]
        for number, (key, item) in enumerate(long.items(), start=len(value) - len(long)):
            yield f"{', ' if number else ''}{json.dumps(key)}: "
            yield from json_pieces(item)
        yield "}"
    else:
        yield json.dumps(value)
