"""The report's SQL, for SQLite and PostgreSQL alike."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from gammactl.datasheet.parts import VCOM_HIGH, VCOM_LOW
from gammactl.error_kinds import NOT_AN_ATTEMPT
from gammactl.ledger.reader import NO_FILTER, Dialect, Filter, Reader
from gammactl.ledger.record import LIMITS_VERSION, PASSED, QUANTITIES, RAMP_QUANTITIES
from gammactl.ledger.report.grouping import BY_HASH

_END_OF_TIME = "9999-12-31T23:59:59"
_LACKS_RAMP_COLUMNS = "r.gamma IS NOT NULL AND r.white IS NULL"  # it is older than format 3
PASSED_SQL = f"{{0}}.outcome IN {tuple(outcome.value for outcome in PASSED)}"


def _is_attempt(table: str) -> str:
    return f"{table}.dry_run IS NOT TRUE AND coalesce({table}.reason, '') NOT IN {NOT_AN_ATTEMPT}"


class AttemptRole(NamedTuple):
    """What one attempt counts for, among the attempts on its panel."""

    is_final: bool
    passed_at_first: bool
    gives_vcom: bool
    gives_flicker: bool
    gives_ramp: bool
    """Whether it gives gamma, and the other figures of the grey ramp."""
    is_last: bool

    @staticmethod
    @cache
    def of(failure: str | None, letters: str | None) -> AttemptRole:
        """Decode the failure and role columns of `record_rows`."""
        if failure in NOT_AN_ATTEMPT:
            return AttemptRole(False, False, False, False, False, False)
        if letters is None:
            passed = failure is None
            return AttemptRole(True, passed, passed, True, True, True)
        return AttemptRole(*(letter == "y" for letter in letters))


def _role_sql(dialect: Dialect, wanted: Filter, key: str, *, per_recipe: bool) -> str:
    """Return SQL for an `AttemptRole` as y/n letters, or NULL for a panel's only record.

    A panel's final result is its last burn, or its last attempt if none burned. Each quantity comes
    from the last record that has it; VCOM only from a pass, of a panel that ends up good. Any
    register moves both flicker and gamma, so a later burn makes them void. A retest that is refused
    after a pass measured codes that the panel does not hold, and gives no figure.
    """
    # In the SQL, `r` is the record, and `o` and `p` are any records of the same panel.
    o_passed = PASSED_SQL.format("o")
    r_order, o_order, unique = dialect.ordered("r"), dialect.ordered("o"), dialect.order[-1]

    def attempts_as(alias: str) -> str:
        return f"""{dialect.records} {alias} WHERE {alias}.serial = r.serial
            AND {alias}.simulated = r.simulated AND {_is_attempt(alias)}"""

    def in_group_as(alias: str) -> str:
        same_key = f"coalesce({key.format(alias)}, '') = coalesce({key.format('r')}, '')"
        return f"{attempts_as(alias)} AND {wanted.sql(alias)[0]} AND {same_key}"

    attempts, in_group = attempts_as("o"), in_group_as("o")
    later = f"{in_group} AND ({o_order}) > ({r_order})"
    if per_recipe:  # each stage of a panel has a first attempt of its own
        attempts += " AND coalesce(o.recipe_sha256, '') = coalesce(r.recipe_sha256, '')"

    def has_reading(alias: str, name: str) -> str:
        return f"""{alias}.{name} IS NOT NULL AND ({alias}.outcome <> 'refused' OR NOT EXISTS (
            SELECT 1 FROM {in_group_as("p")} AND {PASSED_SQL.format("p")}
            AND ({dialect.ordered("p")}) < ({dialect.ordered(alias)})))"""

    def is_last_reading(name: str) -> str:
        return f"""{has_reading("r", name)} AND NOT EXISTS (
            SELECT 1 FROM {later}
            AND (o.outcome IN ('burned', 'failed', 'interrupted') OR {has_reading("o", name)}))"""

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
        "gives_ramp": is_last_reading("gamma"),
        "is_last": f"NOT EXISTS (SELECT 1 FROM {later})",
    }
    letters = [f"CASE WHEN {tests[name]} THEN 'y' ELSE 'n' END" for name in AttemptRole._fields]
    # Most panels have one record, which the index on serial shows without reading any.
    has_others = f"""EXISTS (
        SELECT 1 FROM {dialect.records} o WHERE o.serial = r.serial AND o.{unique} <> r.{unique})"""
    if dialect.repeated_serials and wanted == NO_FILTER:
        has_others = f"r.serial IN ({dialect.repeated_serials})"
    return f"CASE WHEN {has_others} THEN {' || '.join(letters)} END"


def _has_measurements(reader: Reader) -> bool:
    """Whether there are any. A server of format 1 has no such table, and no query may name it."""
    return any(
        reader.query(f"SELECT 1 FROM {reader.dialect.details.format('measurements')} LIMIT 1")
    )


def _measurement_sql(dialect: Dialect, name: str, column: str) -> str:
    rows = f"{dialect.own_measurements} AND d.name = '{name}'"
    return f"(SELECT {column} FROM {rows} ORDER BY d.position LIMIT 1)"


def value_sql(reader: Reader, name: str) -> str:
    """Return SQL for a quantity of the record `r`."""
    if name not in RAMP_QUANTITIES or not _has_measurements(reader):
        return f"r.{name}"
    measured = _measurement_sql(reader.dialect, name, "d.value")
    return f"CASE WHEN {_LACKS_RAMP_COLUMNS} THEN {measured} ELSE r.{name} END"


def _with_ramp_limits(reader: Reader, limits: str) -> str:
    """Return SQL for `limits`, with a line for each ramp limit that an older record lacks."""
    if not _has_measurements(reader):
        return limits
    low, high = (f"coalesce(CAST(d.{end} AS TEXT), 'null')" for end in ("low", "high"))
    pair = f"'\n[\"' || d.name || '\",' || {low} || ',' || {high} || ']'"
    lines = " || ".join(
        f"coalesce({_measurement_sql(reader.dialect, name, pair)}, '')" for name in RAMP_QUANTITIES
    )
    return f"CASE WHEN {_LACKS_RAMP_COLUMNS} THEN {limits} || {lines} ELSE {limits} END"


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
    reader: Reader, wanted: Filter, key: str = "''", by: str | None = None
) -> Iterator[tuple[Any, ...]]:
    """Yield a row for each record in production order, on which the moving range depends.

    `key` is from `key_sql`. The rows are plain tuples, since there may be a million.
    """
    if wanted.since and not wanted.before:  # with one end open, SQLite does not use its index
        wanted = wanted._replace(before=_END_OF_TIME)
    dialect = reader.dialect
    r_is_wanted, parameters = wanted.sql("r")
    role = _role_sql(dialect, wanted, key, per_recipe=by == "recipe" or wanted.recipe is not None)
    sql = f"""
        SELECT r.simulated, {key.format("r")}, {"r.profile" if by in BY_HASH else "NULL"},
            CASE WHEN NOT {PASSED_SQL.format("r")} THEN coalesce(r.reason, r.outcome) END,
            coalesce(r.duration_s, {dialect.seconds_between_times.format("r")}),
            {role}, CASE WHEN NOT {PASSED_SQL.format("r")} THEN r.serial END,
            CASE WHEN r.dry_run THEN r.reason IS NULL END, r.deviation,
            {_with_ramp_limits(reader, _limits(reader))},
            {", ".join(value_sql(reader, name) for name in QUANTITIES)}
        FROM {dialect.records} r WHERE {r_is_wanted}
        ORDER BY {dialect.ordered("r")}"""
    times_filtered = sum(sql.count(wanted.sql(alias)[0]) for alias in "rop")
    return reader.query(sql, parameters * times_filtered)
