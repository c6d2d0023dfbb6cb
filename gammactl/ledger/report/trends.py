"""A quantity over time, for a control chart, and its distribution."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

from gammactl.ledger.reader import Filter, Reader
from gammactl.ledger.report.figures import Spread
from gammactl.ledger.report.queries import PASSED_SQL

_MOST_POINTS = 120
# Nelson's rules (one point past a limit, nine on one side) mark a third of charts of pure noise
# with this many points.
_RUN = 13
_FAR_OUT = 1.5
_MEAN_RANGE_PER_SIGMA = 1.128  # d2, for the range of two
_FEWEST_FOR_LIMITS = 8


class Point(NamedTuple):
    time: str
    mean: float
    is_drift: bool


class Trend(NamedTuple):
    points: list[Point]
    size: int
    """Results in each point."""
    centre: float
    control: tuple[float, float] | None


def _having(reader: Reader, wanted: Filter, name: str, simulated: bool) -> tuple[str, list[str]]:
    where, parameters = wanted.sql()
    burned = f" AND {PASSED_SQL.format('r')}" * (name == "vcom")
    kind = "r.simulated" if simulated else "NOT r.simulated"
    having = f"{where} AND {kind} AND r.{name} IS NOT NULL{burned}"
    return f"FROM {reader.dialect.records} r WHERE {having}", parameters


def drifting(means: list[float], centre: float, control: tuple[float, float]) -> list[bool]:
    """Far outside the control limits, twice running outside, or in a long run on one side."""
    distances = [abs(mean - centre) / (control[1] - centre) for mean in means]
    marked = [distance > _FAR_OUT for distance in distances]
    for start, pair in enumerate(pairwise(distances)):
        if min(pair) > 1:
            marked[start : start + 2] = [True, True]
    for start in range(len(means) - _RUN + 1):
        run = means[start : start + _RUN]
        if min(run) > centre or max(run) < centre:
            marked[start : start + _RUN] = [True] * _RUN
    return marked


def trend(reader: Reader, wanted: Filter, name: str, *, simulated: bool) -> Trend:
    """Means of consecutive results. Limits come from the moving range, which drift hardly moves."""
    rows_sql, parameters = _having(reader, wanted, name, simulated)
    ((count,),) = reader.query(f"SELECT count(*) {rows_sql}", parameters)
    size, dialect = max(-(-count // _MOST_POINTS), 1), reader.dialect
    rows = list(
        reader.query(
            "SELECT min(moment), avg(value), count(*) FROM ("
            f"SELECT {dialect.time_text.format('r')} AS moment, r.{name} * 1.0 AS value,"
            f" (row_number() OVER (ORDER BY {dialect.ordered('r')}) + {-count % size - 1}) / {size}"
            f" AS point {rows_sql}) numbered GROUP BY point ORDER BY point",
            parameters,
        )
    )
    rows = [row for row in rows if 2 * row[2] > size]  # the oldest may be short, and so noisier
    means = [float(mean) for _, mean, _ in rows]
    centre, control, marked = sum(means) / max(len(means), 1), None, [False] * len(means)
    if len(means) >= _FEWEST_FOR_LIMITS and max(means) - min(means) > 1e-9:
        moving_range = sum(abs(b - a) for a, b in pairwise(means)) / (len(means) - 1)
        reach = 3 * moving_range / _MEAN_RANGE_PER_SIGMA
        marked = drifting(means, centre, control := (centre - reach, centre + reach))
    times = [row[0][:16].replace("T", " ") for row in rows]
    return Trend(
        [Point(*point) for point in zip(times, means, marked, strict=True)], size, centre, control
    )


def histogram(
    reader: Reader, wanted: Filter, name: str, spread: Spread, *, simulated: bool
) -> tuple[dict[float, int], float]:
    """Results by the middle of their bin, and the bins' width. Outliers join the end bins."""
    width = (spread.stdev or abs(spread.mean) / 100 or 1) / 3
    width, middle = (
        (max(round(width), 1), round(spread.mean)) if name == "vcom" else (width, spread.mean)
    )
    rows_sql, parameters = _having(reader, wanted, name, simulated)
    step = f"(r.{name} - ({middle!r})) / {float(width)!r}"
    binned = (
        f"CASE WHEN {step} > 15 THEN 15 WHEN {step} < -15 THEN -15 ELSE round({step} + 1e-6) END"
    )
    rows = reader.query(f"SELECT {binned}, count(*) {rows_sql} GROUP BY 1 ORDER BY 1", parameters)
    return {middle + width * int(number): count for number, count in rows}, width
