"""Streams records as CSV or JSON."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

from gammactl.errors import LedgerError
from gammactl.ledger.record import COLUMNS, FORMAT_3_COLUMNS, Record


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    text = value.replace("\n", "; ")
    # A spreadsheet runs a cell that starts like a formula, and may split ours at a semicolon.
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])", r"\1'", text)


def _bank_prefix(bank: int | None) -> str:
    return "" if bank is None else f"{bank}/"


def _registers(record: Record) -> str:
    return " ".join(
        f"{_bank_prefix(step.bank)}{step.name}:{step.before}>{step.target}"
        f":{step.status}:{'?' if step.writes_left is None else step.writes_left}"
        for step in record.registers
    )


def _measurements(record: Record) -> str:
    return " ".join(
        f"{_bank_prefix(m.bank)}{m.name}{'' if m.at is None else f'/{m.at}'}:{m.value:g}"
        for m in record.measurements
    )


def _lines(rows: Iterable[Iterable[object]]) -> Iterator[str]:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in rows:
        writer.writerow(map(_cell, row))
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()


def csv_lines(records: Iterable[Record]) -> Iterator[str]:
    def row(record: Record) -> Iterable[object]:
        lists = {"registers": _registers(record), "measurements": _measurements(record)}
        return (record._asdict() | lists).values()

    return _lines(chain([Record._fields], map(row, records)))


def wide_csv_lines(
    records: Iterable[Record], registers: Iterable[tuple[int | None, str]]
) -> Iterator[str]:
    """Yield CSV with a column of read-back codes for each register. Bank 1 has its own."""

    def heading(bank: int | None, name: str) -> str:
        return f"{name}_bank1" if bank else name

    def order(register: tuple[int | None, str]) -> tuple[int, bool, int, str]:
        bank, name = register
        return bank or 0, not name.startswith("OUT"), len(name), name

    def row(record: Record) -> Iterable[object]:
        stored = {heading(step.bank, step.name): step.after for step in record.registers}
        return map((record._asdict() | stored).get, columns)

    headings = list(dict.fromkeys(heading(*register) for register in sorted(registers, key=order)))
    # The newer fields come last, so that no column of an earlier release moves.
    columns = [*(c for c in COLUMNS if c not in FORMAT_3_COLUMNS), *headings, *FORMAT_3_COLUMNS]
    return _lines(chain([columns], map(row, records)))


def json_lines(records: Iterable[Record]) -> Iterator[str]:
    return (json.dumps(record.to_json()) + "\n" for record in records)


def json_object(records: Iterable[Record], others: Mapping[str, object]) -> Iterator[str]:
    """Stream `{"records": [...]}`, and close it properly even if the ledger fails part-way."""
    yield json.dumps({**others, "records": []}).removesuffix("]}")
    try:
        for number, record in enumerate(records):
            yield (", " if number else "") + json.dumps(record.to_json())
    except LedgerError as error:
        yield f'], "error": {json.dumps(error.details())}}}\n'
        raise
    yield "]}\n"
