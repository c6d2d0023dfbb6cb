"""The data for a quantity's Shewhart control chart and for its histogram."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

from gammactl.ledger.reader import Filter, Reader
from gammactl.ledger.report.axes import nice_step
from gammactl.ledger.report.capability import D2, Statistics
from gammactl.ledger.report.queries import PASSED_SQL, value_sql
from gammactl.parsing.zones import Zone

_MAX_POINTS = 120
# Nelson's rules (one point past a limit, nine on one side) mark a third of charts of pure noise
# with this many points.
_RUN_LENGTH = 13
_OUTLIER_LIMIT_RATIO = 1.5  # times the 3-sigma control limit
_MIN_POINTS_FOR_LIMITS = 8


class ControlPoint(NamedTuple):
    time: str
    mean: float
    is_drift: bool


class Trend(NamedTuple):
    points: list[ControlPoint]
    size: int
    """The subgroup size: how many results each point averages."""
    centre: float
    control: tuple[float, float] | None


def _rows_sql(reader: Reader, wanted: Filter, name: str, simulated: bool) -> tuple[str, list[str]]:
    where, parameters = wanted.sql()
    kind = "r.simulated" if simulated else "NOT r.simulated"
    having = (
        f"{where} AND {kind} AND r.dry_run IS NOT TRUE AND {value_sql(reader, name)} IS NOT NULL"
    )
    if name == "vcom":
        having += f" AND {PASSED_SQL.format('r')}"
    return f"FROM {reader.dialect.records} r WHERE {having}", parameters


def drifting(means: list[float], centre: float, control: tuple[float, float]) -> list[bool]:
    """Flag each point far outside the limits, outside twice running, or in a long one-sided run.

    That is one point beyond 4.5 sigma, two in a row beyond 3 sigma, or 13 in a row on one side.
    """
    distances = [abs(mean - centre) / (control[1] - centre) for mean in means]
    marked = [distance > _OUTLIER_LIMIT_RATIO for distance in distances]
    for start, pair in enumerate(pairwise(distances)):
        if min(pair) > 1:
            marked[start : start + 2] = [True, True]
    for start in range(len(means) - _RUN_LENGTH + 1):
        run = means[start : start + _RUN_LENGTH]
        if min(run) > centre or max(run) < centre:
            marked[start : start + _RUN_LENGTH] = [True] * _RUN_LENGTH
    return marked


def trend(reader: Reader, wanted: Filter, name: str, zone: Zone, *, simulated: bool) -> Trend:
    """Chart subgroup means, with 3-sigma limits from the moving range, which drift hardly moves."""
    rows_sql, parameters = _rows_sql(reader, wanted, name, simulated)
    ((count,),) = reader.query(f"SELECT count(*) {rows_sql}", parameters)
    size, dialect = max(math.ceil(count / _MAX_POINTS), 1), reader.dialect
    padding = -count % size  # the oldest point, which is left out if that makes it too noisy
    sql = f"""
        SELECT min(moment), avg(value) FROM (
            SELECT {dialect.time_text.format("r")} AS moment,
                {value_sql(reader, name)} * 1.0 AS value,
                (row_number() OVER (ORDER BY {dialect.ordered("r")}) - 1 + {padding}) / {size}
                AS point
            {rows_sql}
        ) numbered GROUP BY point HAVING 2 * count(*) > {size} ORDER BY point"""
    rows = list(reader.query(sql, parameters))
    means = [float(mean) for _, mean in rows]
    centre = sum(means) / max(len(means), 1)
    control, marked = None, [False] * len(means)
    if len(means) >= _MIN_POINTS_FOR_LIMITS and max(means) - min(means) > 1e-9:
        moving_range = sum(abs(b - a) for a, b in pairwise(means)) / (len(means) - 1)
        three_sigma = 3 * moving_range / D2
        control = (centre - three_sigma, centre + three_sigma)
        marked = drifting(means, centre, control)
    times = [zone.shown(moment, "minutes") for moment, _ in rows]
    return Trend(list(map(ControlPoint, times, means, marked)), size, centre, control)


def histogram(
    reader: Reader, wanted: Filter, name: str, spread: Statistics, *, simulated: bool
) -> tuple[dict[float, int], float]:
    """Return the counts by bin centre, and the bin width. Outliers join the end bins."""
    min_width = (spread.stdev or abs(spread.mean) / 100 or 1) / 4
    width = nice_step(max(min_width, 1) if name == "vcom" else min_width)
    middle = (math.floor(spread.mean / width) + 0.5) * width  # so that bins start at round values
    if name == "vcom":
        middle -= 0.5  # the bin of codes 380 and 381 reaches from 379.5 to 381.5
    rows_sql, parameters = _rows_sql(reader, wanted, name, simulated)
    step = f"({value_sql(reader, name)} - ({middle!r})) / {float(width)!r}"
    binned = (
        f"CASE WHEN {step} > 20 THEN 20 WHEN {step} < -20 THEN -20 ELSE round({step} + 1e-6) END"
    )
    rows = reader.query(f"SELECT {binned}, count(*) {rows_sql} GROUP BY 1 ORDER BY 1", parameters)
    return {middle + width * int(number): count for number, count in rows}, width
