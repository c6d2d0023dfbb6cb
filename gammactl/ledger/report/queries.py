"""The report's SQL, for SQLite and PostgreSQL alike.

The database does the grouping, so memory does not grow with the number of records.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from gammactl.error_kinds import NOT_AN_ATTEMPT
from gammactl.ledger.reader import Dialect, Filter, Reader

PASSED_SQL = "{0}.outcome IN ('burned', 'unchanged')"


def _is_attempt(table: str) -> str:
    return f"({table}.reason IS NULL OR {table}.reason NOT IN {NOT_AN_ATTEMPT})"


def _group_key(dialect: Dialect, by: str | None, table: str) -> str:
    time = dialect.time_text.format(table)
    keys = {
        None: "''",
        "day": f"substr({time}, 1, 10)",
        "hour": f"substr({time}, 1, 13)",
        "profile": f"{table}.profile_sha256",
    }
    return keys.get(by, f"{table}.{by}")


class RecordRow(NamedTuple):
    """The records of a group that failed for one reason, or that passed in one time."""

    simulated: bool
    group_key: str | None
    failure: str | None
    milliseconds: int | None
    records: int
    profile: str | None


def record_rows(reader: Reader, wanted: Filter, by: str | None) -> Iterator[RecordRow]:
    """Group by group."""
    dialect, passed = reader.dialect, PASSED_SQL.format("r")
    where, parameters = wanted.sql()
    seconds = f"coalesce(r.duration_s, {dialect.seconds_between_times.format('r')})"
    sql = f"""
        SELECT r.simulated, {_group_key(dialect, by, "r")} AS group_key,
            CASE WHEN NOT {passed} THEN coalesce(r.reason, r.outcome) END AS failure,
            CASE WHEN {passed} THEN CAST(round({seconds} * 1000) AS BIGINT) END AS milliseconds,
            count(*), {"max(r.profile)" if by == "profile" else "NULL"}
        FROM {dialect.records} r WHERE {where}
        GROUP BY simulated, group_key, failure, milliseconds
        ORDER BY simulated, group_key, failure, milliseconds"""
    return map(RecordRow._make, reader.query(sql, parameters))


class PanelRow(NamedTuple):
    """Counts and sums over the attempts of a group that give one VCOM, under the same limits."""

    simulated: bool
    group_key: str | None
    vcom: int | None
    limits: str | None
    panels: int
    first_pass: int
    final_pass: int
    vcom_count: int
    flicker_count: int
    flicker_sum: float
    flicker_squares: float
    gamma_count: int
    gamma_sum: float
    gamma_squares: float


def panel_rows(reader: Reader, wanted: Filter, by: str | None) -> Iterator[PanelRow]:
    """Each panel counts once in a group, however many records it has there.

    Its final result is its last burn, or its last attempt if none burned. Each quantity comes
    from the last record that has it; VCOM only from a pass, of a panel that ends up good. Any
    register moves both flicker and gamma, so a later burn makes them void.
    """
    # In the SQL, `r` is a record and `o` is any record of the same panel.
    dialect, o_passed = reader.dialect, PASSED_SQL.format("o")
    r_order, o_order, unique = dialect.ordered("r"), dialect.ordered("o"), dialect.order[-1]
    r_is_wanted, parameters = wanted.sql("r")
    o_is_wanted, _ = wanted.sql("o")
    its_attempts = f"""{dialect.records} o
        WHERE o.serial = r.serial AND o.simulated = r.simulated AND {_is_attempt("o")}"""
    its_attempts_in_group = f"""{its_attempts} AND {o_is_wanted}
        AND coalesce({_group_key(dialect, by, "o")}, '') = coalesce(r.group_key, '')"""
    o_has_burned = "o.outcome IN ('burned', 'failed', 'interrupted')"
    its_later_attempts = f"{its_attempts_in_group} AND ({o_order}) > ({r_order})"
    sql = f"""
        WITH attempts AS (
            SELECT {r_order}, r.serial, r.simulated, r.outcome, r.vcom, r.flicker, r.gamma,
                r.limits, {_group_key(dialect, by, "r")} AS group_key,
                {PASSED_SQL.format("r")} AS passed,
                -- Most panels have one record, which the index on serial shows without reading any.
                NOT EXISTS (
                    SELECT 1 FROM {dialect.records} o
                    WHERE o.serial = r.serial AND o.{unique} <> r.{unique}
                ) AS is_alone
            FROM {dialect.records} r WHERE {r_is_wanted} AND {_is_attempt("r")}
            {dialect.evaluate_once}
        ), judged AS (
            SELECT simulated, group_key, limits, passed,
                CASE WHEN is_alone THEN TRUE ELSE NOT EXISTS (
                    SELECT 1 FROM {its_attempts_in_group}
                    AND (o.outcome <> 'refused', {o_order}) > (r.outcome <> 'refused', {r_order})
                ) END AS is_final,
                CASE WHEN is_alone THEN passed ELSE (
                    SELECT {o_passed} FROM {its_attempts} ORDER BY {o_order} LIMIT 1
                ) END AS passed_at_first,
                CASE WHEN NOT passed THEN NULL WHEN is_alone OR (
                    NOT EXISTS (
                        SELECT 1 FROM {its_later_attempts} AND {o_passed} AND o.vcom IS NOT NULL
                    ) AND (
                        SELECT {o_passed} FROM {its_attempts_in_group} AND o.outcome <> 'refused'
                        ORDER BY {dialect.ordered("o", "DESC")} LIMIT 1
                    )
                ) THEN vcom END AS vcom,
                CASE WHEN is_alone OR flicker IS NULL OR NOT EXISTS (
                    SELECT 1 FROM {its_later_attempts} AND (o.flicker IS NOT NULL OR {o_has_burned})
                ) THEN flicker END AS flicker,
                CASE WHEN is_alone OR gamma IS NULL OR NOT EXISTS (
                    SELECT 1 FROM {its_later_attempts} AND (o.gamma IS NOT NULL OR {o_has_burned})
                ) THEN gamma END AS gamma
            FROM attempts r
            {dialect.evaluate_once}
        )
        SELECT simulated, group_key, vcom, limits,
            count(CASE WHEN is_final THEN 1 END) AS panels,
            count(CASE WHEN is_final AND passed_at_first THEN 1 END) AS first_pass,
            count(CASE WHEN is_final AND passed THEN 1 END) AS final_pass,
            count(vcom),
            count(flicker), sum(flicker), sum(flicker * flicker),
            count(gamma), sum(gamma), sum(gamma * gamma)
        FROM judged
        GROUP BY vcom, simulated, group_key, limits  -- the most varied first, which sorts fastest
    """
    times_filtered = sql.count(r_is_wanted) + sql.count(o_is_wanted)
    return map(PanelRow._make, reader.query(sql, parameters * times_filtered))
