"""Reads a panel's measured voltage-luminance (V-T) table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from gammactl.errors import InputError, Problems, located
from gammactl.parsing.columns import (
    Column,
    Columns,
    ambiguous_columns,
    heading_warnings,
    is_blank_or_remark,
    is_number,
    may_be_number,
    row_warnings,
)
from gammactl.parsing.cut_numbers import check_last_number
from gammactl.parsing.headings import in_english, unit_of, unknown_words, words_of
from gammactl.parsing.table import (
    Row,
    Table,
    TableCell,
    find_unit_columns,
    is_summary,
    join_headings,
    read_table,
    require_no_errors,
    with_likely_causes,
)
from gammactl.parsing.text import tidy
from gammactl.parsing.units import agreed_unit
from gammactl.parsing.values import is_meter_sentinel, parse_number, parse_volts
from gammactl.wording import quoted

_VOLT_WORDS = {"swing", "vrms", "vpp", "vp", "vpk", "mvp", "mvpk", "mvrms", "mvpp", "vlc"}
_LIGHT_WORDS = {"luminance", "lum", "lv", "nit", "nits", "cd", "brightness"}
_SENSOR_WORDS = {"photodiode", "photodetector"}
"""A column so headed holds the light, even if it is in volts."""
_RELATIVE_WORDS = {"transmittance", "transmission", *_SENSOR_WORDS}
_GREY_WORDS = {"grey", "gray", "greys", "grays", "level", "ddl", "greyscale", "grayscale"}
_OTHER_WORDS = {
    *(_GREY_WORDS - {"level"}),  # a `light level` is no grey
    *("vcom", "vs", "avdd", "supply", "temperature", "temp", "cct", "time", "date"),
    *("no", "index", "sequence", "lightness", "flicker"),
}
"""A column so headed is understood to hold neither the swing nor the light."""
_KNOWN_WORDS = {
    *_VOLT_WORDS,
    *_LIGHT_WORDS,
    *_RELATIVE_WORDS,
    *_GREY_WORDS,
    *("pp", "pk", "peak", "rms", "ac", "amplitude", "drive", "applied", "pixel", "cell"),
    *("measured", "average", "mean", "relative", "normalised", "normalized", "light", "cie", "cdm"),
}
_PEAK_TO_PEAK = re.compile(
    r"(?i)vpp|(?:(?<![a-z])|(?<=v))(pp|p[-_/2~. ]p|pk[-_ ]?pk|p(ea)?k.?(to|2)?.?p(ea)?k)(?![a-z])"
)
_MILLIVOLTS = re.compile(r"(?i)(?<![a-z])mv|millivolt")
_LIGHTNESS = re.compile(r"(?i)(?<![a-z])l ?(\*|star)|lightness")
_UNIT = re.compile(
    r"(?i)[(\[]?(m?v(rms|pp|p-p|pk?)?|[munp\u00b5\u03bc]?[aws]|cd/m\^?[2\u00b2]|nits?|lx|%"
    r"|a\.?u\.?|k?hz|k|(deg ?|\u00b0)?c|-)[)\]]?"
)
_CLEAR_LIGHT_SCORE = 3
_MAX_PEAK_RATIO = 3
"""A V-T curve levels off at the top, so no true reading is this many times all the others."""


class VtPoint(NamedTuple):
    volts: float
    luminance: float
    place: str = ""


class VtTable(NamedTuple):
    points: list[VtPoint]
    sources: list[str]
    warnings: list[str]


def _is_chromaticity(heading: str) -> bool:
    return bool(re.fullmatch(r"(CIE ?)?([xyz]|[uv]['\u2019\u2032]|u|d?uv)", tidy(heading)))


def _is_lightness(heading: str) -> bool:
    return bool(_LIGHTNESS.search(in_english(heading)))


def _voltage_score(heading: str) -> int:
    """Score how clearly a heading names the voltage. 0 means that it does not."""
    if _is_chromaticity(heading) or words_of(heading) & {"vcom", "vs", "avdd", "supply"}:
        return 0
    if words_of(heading) & _SENSOR_WORDS:
        return 0
    if not (unit_of(heading) in ("V", "mV") or words_of(heading) & _VOLT_WORDS):
        return 0
    return 1 if tidy(heading) == "v" else 2


def _light_score(heading: str) -> int:
    """Score how clearly a heading names the light. 0 means that it does not."""
    words = words_of(heading)
    if _is_lightness(heading) or _voltage_score(heading):
        return 0
    if words & _LIGHT_WORDS:
        return 4
    if words & _RELATIVE_WORDS or re.match(r"Y\b", tidy(heading)):
        return _CLEAR_LIGHT_SCORE
    if words & (_OTHER_WORDS | {"k", "c", "s", "ms", "us", "sec", "min", "h", "deg", "degc"}):
        return 0
    if "l" in words:
        return 2
    return 1 if words & {"t", "y"} else 0


def _first_data_row(table: Table) -> int:
    """Return the row under the headings or, without headings, the first with two numbers."""
    headed = (n + 1 for n, row in enumerate(table.rows) if _is_heading(row))
    numeric = (n for n, row in enumerate(table.rows) if sum(is_number(c.text) for c in row) > 1)
    return next(headed, next(numeric, 0))


def _is_heading(row: Row) -> bool:
    texts = [cell.text for cell in row]
    light = any(_light_score(text) or _is_lightness(text) for text in texts)
    return light and any(_voltage_score(text) or words_of(text) & _GREY_WORDS for text in texts)


def _names_units(upper: Row, lower: Row) -> bool:
    """Return whether the lower row holds only units, each with a name above it."""
    pairs = [(name, unit) for name, unit in zip(upper, lower, strict=True) if unit.text]
    return all(
        name.text and not may_be_number(name) and _UNIT.fullmatch(tidy(unit.text))
        for name, unit in pairs
    )


def _headings(table: Table, first: int) -> Row:
    """Return the headings, with names and units joined if they stand in two rows."""
    if not first:
        return [TableCell(table.path, "")] * len(table.rows[0])
    headings, below = table.rows[first - 1], table.rows[first : first + 1]
    if first > 1 and _names_units(table.rows[first - 2], headings):
        return list(map(join_headings, table.rows[first - 2], headings))
    if not below or any(map(may_be_number, below[0])):
        return headings
    return list(map(join_headings, headings, below[0]))


def _single(candidates: list[Column], what: str) -> Column | None:
    if len(candidates) > 1:
        raise ambiguous_columns(candidates, what)
    return candidates[0] if candidates else None


def _require_clear(columns: Columns, volts: Column, light: Column, named: list[Column]) -> None:
    """Refuse a vague heading, such as a lone `T` or `L`, if another column could be meant."""

    def is_known(column: Column) -> bool:
        return not unknown_words(column.heading.text, _KNOWN_WORDS)

    def is_understood(column: Column) -> bool:
        heading = column.heading.text
        if column.words & _OTHER_WORDS or column.words == {"level"} or _is_lightness(heading):
            return True
        return bool(_voltage_score(heading) or _light_score(heading)) and is_known(column)

    text = light.heading.text
    is_clear = _light_score(text) >= _CLEAR_LIGHT_SCORE or "%" in tidy(text)
    if light not in named and not (is_clear and is_known(light)):
        columns.require_unambiguous([light], "the light", is_understood)
    if volts not in named and not is_known(volts):
        columns.require_unambiguous([volts], "the voltage", is_understood)


def _select(columns: Columns, chosen: Sequence[str], place: str) -> tuple[Column, Column, bool]:
    """Return the voltage and light columns, and whether they were chosen without headings."""
    has_xy = any(tidy(column.heading.text) in ("x", "u") for column in columns.remaining)

    def is_colour(column: Column) -> bool:
        heading = tidy(column.heading.text)  # alone, y is the light and v the voltage
        return has_xy if heading in ("y", "v") else _is_chromaticity(heading)

    named = columns.take_named(chosen, place)
    columns.explain("a chromaticity", is_colour)
    if len(named) == 2:
        named.sort(key=lambda column: -_voltage_score(column.heading.text))
        return named[0], named[1], False
    volts = _single([c for c in named if _voltage_score(c.heading.text)], "the voltage")
    light = _single([c for c in named if c is not volts], "the light")
    best = columns.take_best
    volts = volts or _single(best(lambda c: _voltage_score(c.heading.text)), "the voltage")
    light = light or _single(best(lambda c: _light_score(c.heading.text)), "the light")
    if volts and light:
        _require_clear(columns, volts, light, named)
        return volts, light, False
    if not volts and any(column.words & _GREY_WORDS for column in columns.remaining):
        raise Problems.single(
            place,
            "this table has grey levels, and they are not voltages. To set a curve from a lit"
            " panel's greys, use: gammactl calibrate",
        )
    if not light and any(_is_lightness(column.heading.text) for column in columns.remaining):
        raise Problems.single(place, "L* is lightness, not luminance. Measure Lv or Y, in cd/m2")
    if len(columns.remaining) > 2:
        columns.explain("an index", Column.is_index)
    is_unheaded = not any(column.heading.text for column in columns.remaining)
    if not (volts or light) and len(columns.remaining) == 2 and is_unheaded:
        volts, light = columns.take(lambda _: True)
        return volts, light, True
    raise Problems.single(
        place,
        "it is unclear which columns to use. Give them the headings `voltage` and"
        " `luminance`, or name the two, in that order, with --column",
    )


def _require_one_unit(volts: Column, above: list[Row], headings: Row, rows: list[Row]) -> None:
    """Refuse a cell that gives the voltage another scale than its heading does."""
    heading = volts.heading
    unit_columns = find_unit_columns(headings)
    beside = [row[n] for row in rows for n in unit_columns]
    for cell in (*beside, *(row[volts.position] for row in above)):
        for scale in (_MILLIVOLTS, _PEAK_TO_PEAK):
            if scale.search(in_english(cell.text)) and not scale.search(in_english(heading.text)):
                raise Problems.single(
                    cell.place,
                    f"the units disagree: {volts.label}, {quoted(cell.text)}. Give the voltage's"
                    " unit in its heading",
                )
    with located(heading.place):
        agreed_unit([heading.text, *sorted({c.text for c in beside if _voltage_score(c.text)})])


def _point(volts: TableCell, light: TableCell, *, in_millivolts: bool) -> VtPoint:
    number, has_unit = re.subn(r"(?i) ?m?v$", "", tidy(volts.text))
    swing = parse_number(number)
    if swing > 0 and ("m" in volts.text.lower() if has_unit else in_millivolts):
        is_plain = re.fullmatch(r"[0-9.,]+", number)
        swing = parse_volts(f"{number} mV") if is_plain else swing / 1000
    luminance = parse_number(light.text.removesuffix("%"))
    if swing < 0:
        raise InputError(f"{quoted(volts.text)} is negative", hint="Give the swing from the centre")
    if is_meter_sentinel(luminance):
        raise _over_range(light.text)
    return VtPoint(swing, luminance, volts.place)


def _over_range(text: str) -> InputError:
    return InputError(
        f"{quoted(text)} is a meter's over-range code, not a reading",
        hint="Measure it again in a higher range, or take the line out",
    )


def _saturation_warnings(points: list[VtPoint]) -> list[str]:
    by_light = sorted(points, key=lambda point: point.luminance, reverse=True)
    if len(points) > 5 and by_light[0].luminance > _MAX_PEAK_RATIO * by_light[1].luminance > 0:
        raise Problems.single(by_light[0].place, str(_over_range(f"{by_light[0].luminance:g}")))
    top = [point for point in points if point.luminance == by_light[0].luminance]
    if len({point.volts for point in top}) < 2:
        return []
    return [
        f"{top[0].place}: {len(top)} readings are exactly {top[0].luminance:g}, so the meter may"
        " have saturated; white would then be too dark"
    ]


def _repeat_warnings(points: list[VtPoint]) -> list[str]:
    """Warn of voltages that are measured again, as in a sweep up and down, and so averaged."""
    by_volts: dict[float, list[float]] = {}
    for point in points:
        by_volts.setdefault(point.volts, []).append(point.luminance)
    gaps = {volts: max(same) - min(same) for volts, same in by_volts.items() if len(same) > 1}
    lights = [point.luminance for point in points]
    if not (gaps and (span := max(lights) - min(lights))):
        return []
    worst = max(points[::-1], key=lambda point: gaps.get(point.volts, -1))
    gap = gaps[worst.volts]
    return [
        f"{worst.place}: voltages repeat ({len(gaps)} of {len(by_volts)}), and their readings are"
        f" averaged. The sweeps differ by up to {gap:.3g} at {worst.volts:g} V, which is"
        f" {gap / span:.1%} of the range. To fit one sweep, take the other out"
    ]


def read_vt_table(path: str, chosen: Sequence[str] = (), sheet: str | None = None) -> VtTable:
    table = read_table(path, lambda t: any(map(_is_heading, t.rows)), sheet=sheet)
    with with_likely_causes(table):
        return _parse(table, chosen)


def _parse(table: Table, chosen: Sequence[str]) -> VtTable:
    first = _first_data_row(table)
    headings, rows = _headings(table, first), table.rows[first:]
    warnings = list(map(str, table.notes))
    warnings += row_warnings([*table.rows[:first], *filter(is_summary, rows)])
    rows = [row for row in rows if not is_summary(row)]
    columns = Columns(headings, rows)
    volts, light, unheaded = _select(columns, chosen, headings[0].place)
    require_no_errors([volts.heading, light.heading, *volts.cells, *light.cells])
    _require_one_unit(volts, table.rows[: max(first - 1, 0)], headings, rows)
    warnings += check_last_number(table, volts.cells) + check_last_number(table, light.cells)
    sources = f"the swing from column {volts.label}, the light from column {light.label}"
    warnings += heading_warnings([volts.heading, light.heading], _KNOWN_WORDS)
    if unheaded:
        warnings.append(
            f"the table has no headings, so column {volts.label} was taken as volts and column"
            f" {light.label} as luminance. If the first holds greys, use: gammactl calibrate"
        )
    heading = in_english(volts.heading.text)
    in_millivolts = bool(_MILLIVOLTS.search(heading))
    swing_factor = 0.5 if _PEAK_TO_PEAK.search(heading) else 1.0
    if swing_factor != 1:
        warnings.append(f"column {volts.label} is peak to peak, so it was halved to give the swing")
    spare = [c.position for c in columns.remaining if is_blank_or_remark(c.heading.text)]
    spare = [position for position in spare if position > light.position]
    problems, points = Problems(), []
    for row, swing, reading in zip(rows, volts.cells, light.cells, strict=True):
        with problems.at(swing.place):
            may_be_split = table.delimiter == "," and reading.text.isdecimal()
            if may_be_split and any(row[index].text.isdecimal() for index in spare):
                raise InputError(
                    "a number stands after the readings, as if one was split at a decimal comma",
                    hint="Use decimal points, or semicolons between columns",
                )
            if is_number(swing.text) or is_number(reading.text):
                point = _point(swing, reading, in_millivolts=in_millivolts)
                points.append(point._replace(volts=point.volts * swing_factor))
            else:
                warnings += row_warnings([row])
    problems.raise_any()
    warnings += columns.unused_warnings()
    if points:
        warnings += _saturation_warnings(points) + _repeat_warnings(points)
    return VtTable(points, [sources, *columns.explanations], warnings)
