"""The report's SQL, for SQLite and PostgreSQL alike."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from gammactl.datasheet.parts import VCOM_HIGH, VCOM_LOW
from gammactl.error_kinds import NOT_AN_ATTEMPT
from gammactl.ledger.reader import Dialect, Filter, Reader
from gammactl.ledger.record import LIMITS_VERSION, PASSED

_END_OF_TIME = "9999-12-31T23:59:59"
PASSED_SQL = f"{{0}}.outcome IN {tuple(outcome.value for outcome in PASSED)}"


def _is_attempt(table: str) -> str:
    return f"({table}.reason IS NULL OR {table}.reason NOT IN {NOT_AN_ATTEMPT})"


class AttemptRole(NamedTuple):
    """What one attempt counts for, among the attempts on its panel."""

    is_final: bool
    passed_at_first: bool
    gives_vcom: bool
    gives_flicker: bool
    gives_gamma: bool

    @staticmethod
    @cache
    def of(failure: str | None, letters: str | None) -> AttemptRole:
        """Decode the failure and role columns of `record_rows`."""
        if failure in NOT_AN_ATTEMPT:
            return AttemptRole(False, False, False, False, False)
        if letters is None:
            passed = failure is None
            return AttemptRole(True, passed, passed, True, True)
        return AttemptRole(*(letter == "y" for letter in letters))


def _role_sql(dialect: Dialect, wanted: Filter, key: str) -> str:
    """Return SQL for an `AttemptRole` as y/n letters, or NULL for a panel's only record.

    A panel's final result is its last burn, or its last attempt if none burned. Each quantity comes
    from the last record that has it; VCOM only from a pass, of a panel that ends up good. Any
    register moves both flicker and gamma, so a later burn makes them void.
    """
    # In the SQL, `r` is the record and `o` is any record of the same panel.
    o_passed, o_is_wanted = PASSED_SQL.format("o"), wanted.sql("o")[0]
    r_order, o_order, unique = dialect.ordered("r"), dialect.ordered("o"), dialect.order[-1]
    r_key, o_key = (f"coalesce({key.format(table)}, '')" for table in "ro")
    attempts = f"""{dialect.records} o
        WHERE o.serial = r.serial AND o.simulated = r.simulated AND {_is_attempt("o")}"""
    in_group = f"{attempts} AND {o_is_wanted} AND {o_key} = {r_key}"
    later = f"{in_group} AND ({o_order}) > ({r_order})"

    def is_last_reading(name: str) -> str:
        return f"""r.{name} IS NOT NULL AND NOT EXISTS (
            SELECT 1 FROM {later}
            AND (o.{name} IS NOT NULL OR o.outcome IN ('burned', 'failed', 'interrupted')))"""

    tests = {
        "is_final": f"""NOT EXISTS (
            SELECT 1 FROM {in_group}
            AND (o.outcome <> 'refused', {o_order}) > (r.outcome <> 'refused', {r_order}))""",
        "passed_at_first": f"(SELECT {o_passed} FROM {attempts} ORDER BY {o_order} LIMIT 1)",
        "gives_vcom": f"""{PASSED_SQL.format("r")}
            AND NOT EXISTS (SELECT 1 FROM {later} AND {o_passed} AND o.vcom IS NOT NULL)
            AND (SELECT {o_passed} FROM {in_group} AND o.outcome <> 'refused'
                ORDER BY {dialect.ordered("o", "DESC")} LIMIT 1)""",
        "gives_flicker": is_last_reading("flicker"),
        "gives_gamma": is_last_reading("gamma"),
    }
    letters = [f"CASE WHEN {tests[name]} THEN 'y' ELSE 'n' END" for name in AttemptRole._fields]
    # Most panels have one record, which the index on serial shows without reading any.
    return f"""CASE WHEN EXISTS (
            SELECT 1 FROM {dialect.records} o
            WHERE o.serial = r.serial AND o.{unique} <> r.{unique}
        ) THEN {" || ".join(letters)} END"""


def _limits(reader: Reader) -> str:
    """Return SQL for a record's `limits`, or for a list of that and its two burned VCOM limits.

    gammactl 1.0 stored none. For VCOM, 1.1 stored a tuned panel's search window, and otherwise the
    limits of the last bank, though the code is the first bank's.
    """
    dialect, stored = reader.dialect, "coalesce(r.limits, '{}')"

    def with_burned(direction: str) -> str:
        low, high = (
            f"""coalesce((
                SELECT CAST(d.target AS TEXT) FROM {dialect.own_registers} AND d.name = '{name}'
                ORDER BY d.position {direction} LIMIT 1
            ), 'null')"""
            for name in (VCOM_LOW, VCOM_HIGH)
        )
        return f"'[' || {stored} || ',' || {low} || ',' || {high} || ']'"

    mark = json.dumps(LIMITS_VERSION).removesuffix("}")
    cases = f"WHEN substr(r.limits, 1, {len(mark)}) = '{mark}' THEN r.limits"
    with_banks = f"SELECT 1 FROM {dialect.profiles} p WHERE content LIKE ? LIMIT 1"
    if not list(reader.query(with_banks, ["%banks:%"])):
        # The limits are among the last steps, so they are found sooner from the end.
        cases += f"""
            WHEN r.vcom_source IN ('profile', 'table') THEN {stored}
            WHEN r.vcom_source IS NOT NULL THEN {with_burned("DESC")}"""
    return f"CASE {cases} ELSE {with_burned('ASC')} END"


def record_rows(
    reader: Reader, wanted: Filter, key: str, *, with_profile: bool
) -> Iterator[tuple[Any, ...]]:
    """Yield a row for each record in production order, on which the moving range depends.

    `key` is from `key_sql`. The rows are plain tuples, since there may be a million.
    """
    if wanted.since and not wanted.before:  # with one end open, SQLite does not use its index
        wanted = wanted._replace(before=_END_OF_TIME)
    dialect = reader.dialect
    r_is_wanted, parameters = wanted.sql("r")
    sql = f"""
        SELECT r.simulated, {key.format("r")}, {"r.profile" if with_profile else "NULL"},
            CASE WHEN NOT {PASSED_SQL.format("r")} THEN coalesce(r.reason, r.outcome) END,
            coalesce(r.duration_s, {dialect.seconds_between_times.format("r")}),
            {_role_sql(dialect, wanted, key)}, r.vcom, r.flicker, r.gamma, {_limits(reader)}
        FROM {dialect.records} r WHERE {r_is_wanted}
        ORDER BY {dialect.ordered("r")}"""
    times_filtered = sql.count(r_is_wanted) + sql.count(wanted.sql("o")[0])
    return reader.query(sql, parameters * times_filtered)
