"""Finds the errors in a profile, and warns of what is merely unusual."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from gammactl.datasheet import limits, parts
from gammactl.datasheet.parts import CODE_STEPS, GAIN, GAIN_LABELS, MAX_CODE, Kind, Part
from gammactl.errors import Problem, Problems
from gammactl.profile.model import Entries, Entry, Profile
from gammactl.profile.panel import label
from gammactl.profile.wiring import Pair, usual_pairs, wiring_of
from gammactl.wording import against, exact

# Kickback varies with the grey, so the centres of good pairs differ by some tens of codes.
SYMMETRY_TOLERANCE_CODES = 40
_UNUSED_CODE = 0
VSH_HINT = "Check the value, or give the board's vsh under supply"


def override_warnings(profile: Profile, names: Iterable[str], source: str) -> Iterator[str]:
    """Warn where one value from `source` takes the place of two that differ between the banks."""
    for name in profile.part.in_order(names):
        codes = [profile.codes(bank).get(name) for bank in profile.banks]
        if None not in codes and len(set(codes)) > 1:
            yield (
                f"the profile's banks differ in {name} ({codes[0]} and {codes[1]}), but {source}"
                " gives one value for whichever banks are used"
            )


def half_supply_violation(profile: Profile, name: str, code: int) -> str | None:
    """Return why a half-supply buffer cannot output this code, or None if it can."""
    half, supply = profile.part.registers[name].half, profile.supply
    vsh = CODE_STEPS * supply.vsh / supply.vs if supply.vsh and supply.vs else parts.MID_CODE
    if not ((half == "upper" and code < vsh) or (half == "lower" and code > vsh)):
        return None
    return (
        f"{name} {code} is {'below' if half == 'upper' else 'above'} VSH"
        f" (code {against(vsh, code, 0, 'f')}), where this output of the"
        f" {profile.part.name} cannot go"
    )


def _range_message(profile: Profile, name: str, code: int) -> str | None:
    register, part = profile.part.registers[name], profile.part.name
    if name == GAIN:
        is_known = code in GAIN_LABELS
        return None if is_known else f"0x{code:02X} is not a gain code. Give GAIN a value"
    if not 0 <= code <= register.highest_usable:
        return (
            f"{name} {code} is outside the {part}'s usable codes, 0 to {register.highest_usable}."
            " Check the value"
        )
    volts, rail = profile.part.volts(name, code, profile.supply), profile.supply.vcom
    if register.kind is Kind.VCOM and volts and rail and volts > rail:
        return (
            f"{name} {code} is {against(volts, rail, 2, 'f')} V, above the {exact(rail)} V that"
            " feed its amplifier. Check the value, and vcom under supply"
        )
    # A cell may stay blank. Whether it does is for the burn's plan to find out.
    if code != register.blank and (message := half_supply_violation(profile, name, code)):
        return f"{message}. {VSH_HINT}"
    return None


def _reference(pair: Pair, side: int) -> str:
    reference, code = pair.references[side], (pair.upper, pair.lower)[side]
    return (
        f"{reference} {code}" if isinstance(reference, str) else f"{label(reference)} (code {code})"
    )


def _crossings(profile: Profile, bank: int | None) -> Iterator[tuple[int, str]]:
    """Yield the level of each declared tap whose references cross, and how they do."""
    wiring = wiring_of(profile, bank)
    levels = sorted((tap.level for tap in profile.panel.taps), reverse=bool(wiring.normally_black))
    taps = list(zip(levels, wiring.pairs, strict=True))
    for level, pair in taps:
        if pair.swing < 0:
            upper, lower = _reference(pair, 0), _reference(pair, 1)
            yield level, f"the upper, {upper}, is below the lower, {lower}"
    for (outer_level, outer), (level, inner) in pairwise(tap for tap in taps if tap[1].swing >= 0):
        whose = f"grey {outer_level}'s"
        if inner.upper > outer.upper:
            yield level, f"{_reference(inner, 0)} is above {whose} {_reference(outer, 0)}"
        if inner.lower < outer.lower:
            yield level, f"{_reference(inner, 1)} is below {whose} {_reference(outer, 1)}"


def _in_bank(bank: int | None) -> str:
    return "" if bank is None else f" in bank {bank}"


def _crossing_problems(profile: Profile) -> list[Problem]:
    return [
        Problem(
            profile.panel.places.get(f"taps.{level}", ""),
            f"the references of grey {level} cross{_in_bank(bank)}: {how}."
            " Check the codes, and the taps under panel",
        )
        for bank in (profile.banks if profile.panel.taps else ())
        for level, how in _crossings(profile, bank)
    ]


def panel_problems(profile: Profile) -> list[Problem]:
    """Find where the `panel` section does not fit the profile's codes."""
    panel = profile.panel
    needed = {
        reference: f"taps.{tap.level}"
        for tap in panel.taps
        for reference in (tap.upper, tap.lower)
        if isinstance(reference, str)
    }
    if len(panel.vcom) > 1:  # tuning keeps their difference, so the profile must give it
        needed |= dict.fromkeys(panel.vcom, "vcom")
    missing = [
        Problem(
            panel.places.get(key, ""),
            f"{name} has no code{_in_bank(bank)}. Give it one under `registers:`",
        )
        for name, key in needed.items()
        for bank, entries in profile.banks.items()
        if name not in entries
    ]
    return missing or _crossing_problems(profile)


def usable_range_problems(profile: Profile) -> list[Problem]:
    """Find codes that the part cannot output, or that make declared references cross.

    They stop a burn; a write only warns.
    """
    found = [
        Problem(entry.place, message)
        for entries in profile.banks.values()
        for name, entry in entries.items()
        if (message := _range_message(profile, name, entry.code))
    ]
    return [*dict.fromkeys(found), *_crossing_problems(profile)]


def window_problems(profile: Profile) -> list[Problem]:
    found = []
    for bank, entries in profile.banks.items():
        codes = profile.codes(bank)
        if message := limits.window_violation(codes):
            place = entries[parts.VCOM_LOW if limits.is_inverted(codes) else parts.VCOM].place
            found.append(Problem(place, f"{message}. Change the limits or VCOM"))
    return found


def require_burnable(profile: Profile) -> None:
    profile.part.require_otp()
    Problems(usable_range_problems(profile)).raise_any()


def _used_outputs(profile: Profile, entries: Entries) -> list[str]:
    names = profile.part.names(Kind.GAMMA)
    return [name for name in names if name in entries and entries[name].code != _UNUSED_CODE]


def _rises(profile: Profile, entries: Entries) -> list[tuple[str, str]]:
    steps = pairwise(_used_outputs(profile, entries))
    return [(above, name) for above, name in steps if entries[name].code > entries[above].code]


def _is_grouped(profile: Profile, entries: Entries) -> bool:
    """Return whether the channels are several curves side by side, one in each group."""
    size, names = profile.part.group_size, profile.part.names(Kind.GAMMA)
    if not size:
        return False
    groups = {name: names.index(name) // size for name in _used_outputs(profile, entries)}
    borders = [(a, b) for a, b in pairwise(groups) if groups[a] != groups[b]]
    return bool(borders) and set(borders) <= set(_rises(profile, entries))


def _order_warnings(profile: Profile, entries: Entries) -> Iterator[Problem]:
    names = profile.part.names(Kind.GAMMA)
    size = profile.part.group_size
    if not size or not _is_grouped(profile, entries):
        size = len(names)
    for above, name in _rises(profile, entries):
        if names.index(above) // size == names.index(name) // size:
            yield Problem(
                entries[name].place,
                f"order: {name} {entries[name].code} is above {above} {entries[above].code};"
                " a curve normally falls",
            )


def _off_centre(pairs: Sequence[Pair]) -> list[tuple[Pair, float]]:
    """Return each pair that is centred far from the median pair, with that median."""
    if not (centres := sorted(pair.centre for pair in pairs)):
        return []
    # The statistics module takes longer to load than a write.
    median = (centres[len(centres) // 2] + centres[(len(centres) - 1) // 2]) / 2
    return [(p, median) for p in pairs if abs(p.centre - median) > SYMMETRY_TOLERANCE_CODES]


def _pairs_to_compare(profile: Profile, bank: int | None) -> Sequence[Pair]:
    wiring, codes = wiring_of(profile, bank), profile.codes(bank)
    if wiring.is_declared:
        return wiring.pairs
    if _is_grouped(profile, profile.banks[bank]):
        return []
    # With no taps to count, outputs that are left out may be spare, or only left alone.
    is_partial = any(name not in codes for name in profile.part.names(Kind.GAMMA))
    given = [names for names in usual_pairs(profile.part) if all(map(codes.get, names))]
    if is_partial and not _off_centre([Pair((a, b), codes[a], codes[b]) for a, b in given]):
        return []
    return [pair for pair in wiring.pairs if pair.lower != _UNUSED_CODE]


def _symmetry_warnings(profile: Profile, bank: int | None) -> Iterator[Problem]:
    levels = {(tap.upper, tap.lower): tap.level for tap in profile.panel.taps}
    for pair, median in _off_centre(_pairs_to_compare(profile, bank)):
        tap_place = profile.panel.places.get(f"taps.{levels.get(pair.references)}", "")
        yield Problem(
            tap_place if pair.is_fixed else profile.banks[bank][pair.outputs[0]].place,
            f"symmetry: {' and '.join(map(label, pair.references))} centre on {pair.centre:g},"
            f" and the curve on {median:g}",
        )


def _headroom_warnings(profile: Profile, entries: Entries) -> Iterator[Problem]:
    vs = profile.supply.vs
    if not vs:
        return
    vsh = profile.supply.vsh or vs / 2
    for name in _used_outputs(profile, entries):
        register, code = profile.part.registers[name], entries[name].code
        volts = vs * min(code, MAX_CODE) / CODE_STEPS
        below = ("VSH", volts - vsh) if register.half == "upper" else ("ground", volts)
        above = ("VSH", vsh - volts) if register.half == "lower" else ("VS", vs - volts)
        for rail, gap in (below, above):
            if 0 <= gap < register.headroom_v:
                yield Problem(
                    entries[name].place,
                    f"headroom: {name} is {against(gap, register.headroom_v, 2, 'f')} V from"
                    f" {rail}, and needs {register.headroom_v:g} V at 10 mA",
                )


def can_output(profile: Profile, name: str, code: int) -> bool:
    """Return whether this output can give this code and keep its headroom."""
    is_short = any(_headroom_warnings(profile, {name: Entry(code)}))
    return not (is_short or half_supply_violation(profile, name, code))


def _blank_half_warnings(profile: Profile, entries: Entries) -> Iterator[Problem]:
    for name, (code, place, _) in entries.items():
        is_blank = code == profile.part.registers[name].blank
        if is_blank and (message := half_supply_violation(profile, name, code)):
            yield Problem(place, f"half: {message}; it may stay blank, but will not be burned")


def blank_curve_warnings(profile: Profile) -> Iterator[Problem]:
    """Warn of each bank whose whole curve is that of a chip that was never burned."""
    part, names = profile.part, profile.part.names(Kind.GAMMA)
    for bank, entries in profile.banks.items() if part.has_otp else ():
        if all(n in entries and entries[n].code == part.registers[n].blank for n in names):
            yield Problem(
                entries[names[0]].place,
                f"blank: the curve{_in_bank(bank)} is a blank chip's content, and burning it would"
                " overwrite a programmed chip's curve",
            )


def shape_warnings(profile: Profile) -> list[Problem]:
    return [*blank_curve_warnings(profile), *_output_warnings(profile)]


def _output_warnings(profile: Profile) -> list[Problem]:
    found: list[Problem] = []
    for bank, entries in profile.banks.items():
        if not profile.panel.taps:  # declared references that are out of order are errors
            found += _order_warnings(profile, entries)
        found += _symmetry_warnings(profile, bank)
        found += _headroom_warnings(profile, entries)
        found += _blank_half_warnings(profile, entries)
    return list(dict.fromkeys(found))


def live_warnings(profile: Profile, bank: int | None) -> list[Problem]:
    """Return the warnings for a volatile write of one bank, where a bad code does no harm."""
    single = profile._replace(banks={bank: profile.banks[bank if bank in profile.banks else None]})
    return [*usable_range_problems(single), *_output_warnings(single)]


def inference_warnings(part: Part, to_burn: Iterable[tuple[str, int]]) -> list[str]:
    """Return a warning for each fact that this burn relies on and no datasheet states."""
    pairs = list(dict.fromkeys(to_burn))
    warnings = []
    if pairs and part.inferred:
        warnings.append(
            f"some facts of the {part.name} are inferred from related parts: {part.inferred}. Run"
            " gammactl selftest, and make the first burn on a spare chip"
        )
    return warnings + [
        f"the datasheet's code for gain {GAIN_LABELS[code]} is misprinted, so it is inferred."
        " Check it with a voltmeter before you burn it; gammactl selftest tells how"
        for name, code in pairs
        if name == GAIN and code in parts.INFERRED_GAINS
    ]
