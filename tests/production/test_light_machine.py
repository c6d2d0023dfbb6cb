"""Any shifts with any options, judged by the panels' true light and never by gammactl's figures."""

import random
from types import SimpleNamespace

import pytest

from gammactl.ledger.report.queries import record_rows
from gammactl.light.inspection.criteria import Criteria
from gammactl.light.inspection.final import read_flicker
from gammactl.light.inspection.spec import GammaSpec
from gammactl.options.settings import MAX_FLICKER
from gammactl.simulator.faults import Defect, Fault
from tests.production.lit_bench import MISHAPS, PROFILES, STATION_FAULTS, UNITS, VCOMS

SHIFTS_A_LOT = 6
LIMITS = [("max_flicker", 2), ("max_flicker", 6), ("tolerance", 0.05), ("max_lightness_error", 2)]
LIMITS += [("min_contrast", 700), ("min_white", 400), ("max_white", 410)]
# What is drawn from. A test narrows it by name.
CHOICES = {
    "part": list(VCOMS),
    "defect": [None, *Defect],
    "profile": list(PROFILES),
    "vcom": [None, "tune", "per_panel"],
    "curve": [None, "measure", "calibrate"],
    "taps": [True, False],
    "rework": [True, True, False],
    "limit": [None] * 4 + LIMITS,
    "station": [None] * 3 * len(STATION_FAULTS) + STATION_FAULTS,
    "label": list(UNITS),
    "mishap": [None] * len(MISHAPS) + list(MISHAPS),
}


def options_of(profile, vcom, curve, taps, rework, limit, station):
    """Without what the shift would refuse as idle."""
    options = {"profile": profile, "rework": rework, "taps": taps and bool(curve)}
    options |= {step: True for step in (vcom, curve) if step}
    if limit and (curve or (vcom == "tune" and limit[0] == "max_flicker")):
        options |= dict([limit])
    if station and curve and (taps or curve == "calibrate" or station is not Fault.COLOUR_PROFILE):
        options["station"] = station  # without the taps, a colour profile is known to be missed
    return options


def random_lot(seed, choices):
    """Its part and its defect, and the options and the scans of each of its shifts.

    Hypothesis draws too unevenly for so few steps: it missed a defect in 100 lots.
    """
    chance = random.Random(seed)

    def any_(name):
        return chance.choice(choices[name])

    def scan():
        return any_("label"), any_("mishap"), chance.randint(1, chance.choice([20, 70]))

    def shift():
        options = options_of(
            *map(any_, ("profile", "vcom", "curve", "taps", "rework", "limit", "station"))
        )
        return options, [scan() for _ in range(chance.randint(1, 3))]

    defects = {any_("label"): (any_("defect"), chance.randrange(16))}
    return any_("part"), defects, [shift() for _ in range(SHIFTS_A_LOT)]


@pytest.fixture
def run_shifts(new_bench):
    """A failure comes with the calls that led to it."""

    def run(lots, **narrowed):
        for seed in range(lots):
            part, defects, shifts = random_lot(seed, CHOICES | narrowed)
            bench, steps = new_bench(part, defects), [f"new_bench({part!r}, {defects})"]
            try:
                for options, scans in shifts:
                    steps.append(f"bench.start(**{options})")
                    bench.start(**options)
                    for scan in scans:
                        steps.append(f"bench.scan{scan}")
                        bench.scan(*scan)
                    bench.check_report()
            except AssertionError as error:
                error.add_note("\n".join(steps))
                raise
            bench.close()

    return run


@pytest.mark.parametrize("lots", [2, pytest.param(40, marks=pytest.mark.slow)])
def test_a_pass_is_true_of_the_light_and_no_panel_is_left_worse(run_shifts, lots):
    run_shifts(lots)


@pytest.mark.parametrize("lots", [2, pytest.param(15, marks=pytest.mark.slow)])
def test_a_wrong_station_and_a_faulty_panel_together_pass_nothing(run_shifts, lots):
    run_shifts(lots, station=STATION_FAULTS, defect=list(Defect), curve=["measure", "calibrate"])


def overlooking(kind, failures=Criteria.failures):
    return lambda *arguments: (fault for fault in failures(*arguments) if fault.kind != kind)


def even_greys_only(*arguments, chosen=GammaSpec.from_choices):
    spec = chosen(*arguments)
    return spec._replace(greys=sorted(spec.criteria.greys), taps=[])


def no_default_flicker_limit(choices, *_, **__):
    return choices.get(MAX_FLICKER)


def flicker_as_tuned(optics, asked):
    return read_flicker(optics, asked) if asked.tuned_flicker is None else asked.tuned_flicker


def rows_with_void_figures(reader, *arguments, **named):
    def query(sql, parameters=()):
        burned = "o.outcome IN ('burned', 'failed', 'interrupted')"
        return reader.query(sql.replace(f"{burned} OR", ""), parameters)

    return record_rows(SimpleNamespace(dialect=reader.dialect, query=query), *arguments, **named)


def always(value):
    return lambda *_, **__: value


FAULTS = "light.inspection.criteria.Criteria.failures"
PINS = [defect for defect in Defect if defect.startswith("pin")]
PLAIN = {"mishap": [None], "limit": [None], "rework": [True], "station": [None]}
SOUND = PLAIN | {"part": ["BUF08630"], "defect": [None]}
MEASURED = {"curve": ["measure"], "taps": [True]}
RAMP_ALONE = PLAIN | MEASURED | {"defect": PINS, "limit": [("trust", "pins")]}
TUNED = {"vcom": ["tune"], "curve": ["calibrate"]}
# What is replaced, and by what; the kinds of shift that use it; what the machine must say.
FIXES = {
    "least white": (
        (FAULTS, overlooking("white_too_dim")),
        PLAIN | MEASURED,
        "false PASS of white",
    ),
    "most white": (
        (FAULTS, overlooking("white_too_bright")),
        SOUND | {"limit": LIMITS},
        "false PASS of white",
    ),
    "contrast": (
        (FAULTS, overlooking("contrast_too_low")),
        PLAIN | MEASURED,
        "false PASS of contrast",
    ),
    "lightness": (
        (FAULTS, overlooking("grey_off_target")),
        RAMP_ALONE,
        "false PASS of lightness",
    ),
    "taps": (
        ("light.inspection.spec.GammaSpec.from_choices", even_greys_only),
        RAMP_ALONE | {"part": ["BUF16821"]},
        "(false PASS of|untrue) lightness",
    ),
    "gaps": (
        ("light.inspection.spec._gap_greys", always(())),
        RAMP_ALONE | {"part": ["BUF16821"]},
        "(false PASS of|untrue) lightness",
    ),
    "response": (
        ("light.response.is_normally_black", always(True)),
        SOUND | {"mishap": [None, "neighbour"]},
        "false PASS|untrue",
    ),
    "station": (
        ("light.phases.checking.quick_checks", always((None, None))),
        SOUND | {"station": STATION_FAULTS},
        "false PASS",
    ),
    "default flicker limit": (
        ("production.shift.flicker_limit", no_default_flicker_limit),
        PLAIN | {"vcom": ["tune"], "curve": [None]},
        "false PASS of flicker",
    ),
    "flicker read last": (
        ("light.phases.judging.read_flicker", flicker_as_tuned),
        SOUND | TUNED,
        "untrue flicker|not tuned",
    ),
    "tuning again": (
        ("light.inspection.final.FlickerCheck.has_moved", always(False)),
        SOUND | TUNED,
        "not tuned",
    ),
    "read-back": (
        ("light.lit_panel.LitPanel.require_held", always(None)),
        SOUND | MEASURED | {"label": ["A1"], "mishap": [None, "supply dip"]},
        "false PASS|untrue",
    ),
    "drift": (
        ("light.inspection.reading.is_steady", always(True)),
        SOUND | {"mishap": ["cold backlight"]},
        "false PASS|untrue",
    ),
    "own values": (
        ("production.history.History.panel_specific_steps", always(())),
        SOUND,
        "own values|left worse",
    ),
    "void figures": (
        ("ledger.report.figures.record_rows", rows_with_void_figures),
        SOUND,
        "the report's .* is void",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("removal", "narrowed", "found"), FIXES.values(), ids=FIXES)
def test_the_machine_notices_each_fix_taken_out(run_shifts, monkeypatch, removal, narrowed, found):
    fix, without_it = removal
    monkeypatch.setattr(f"gammactl.{fix}", without_it)
    with pytest.raises(AssertionError, match=f"^({found})"):
        run_shifts(60, **narrowed)
