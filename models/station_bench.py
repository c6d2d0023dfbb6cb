"""The quick checks and `qualify` on seeded synthetic stations, good and wrong."""

import random

from gammactl.datasheet.parts import BUF08630, BUF16821, BUF18830
from gammactl.light.inspection.criteria import Criteria
from gammactl.light.inspection.ramp import LightError
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.lit_panel import LitPanel
from gammactl.light.qualify.checks import quick_checks, station_error
from gammactl.light.qualify.survey import GivenSettings, qualify
from gammactl.parsing.greys import even_greys
from models.stations import Station, equal_steps, wiring_for
from models.two_frames import CELLS, make_panel

# The part, its taps, and its unused pairs.
LAYOUTS = [
    (BUF08630, (0, 96, 192, 255), ()),
    (BUF08630, (1, 64, 160, 254), ()),
    (BUF16821, (0, 16, 32, 64, 128, 192, 224, 255), ()),
    (BUF16821, (0, 1, 32, 96, 160, 224, 254, 255), ()),
    (BUF18830, (0, 8, 16, 32, 64, 128, 192, 224, 255), (3, 5)),
]
WRONG = {
    "16-235 video": {"picture": "video"},
    "clipped range": {"picture": "clipped"},
    "white clipped": {"picture": "white clipped"},
    "profile, darker": {"picture": "darker"},
    "profile, lighter": {"picture": "lighter"},
    "dimming of 15%": {"dimming": 0.15},
    "late by 0.3 s": {"late_s": 0.3},
    "late by 0.9 s": {"late_s": 0.9},
}


def bench(seed, **faults):
    """A station, a rough profile's codes, and the taps of the used pairs."""
    chance = random.Random(seed)
    part, taps, unused = LAYOUTS[seed % len(LAYOUTS)]
    kind = list(CELLS)[seed // len(LAYOUTS) % len(CELLS)]
    panel = make_panel(kind, taps, seed, lot=seed, even_string=chance.random() < 0.5)
    station = Station(part, panel, seed, room=chance.choice((0, 0.3)), **faults)
    start = equal_steps(part, unused=unused)
    start[station.vcom] = panel.best_vcom(start.values()) + chance.randint(-10, 10)
    from_outermost = taps[::-1] if kind != "TN" else taps
    return station, start, sorted(tap for n, tap in enumerate(from_outermost) if n not in unused)


def quick(seed, taps_off=0, **faults):
    """Why it failed, if it did, and the readings beyond two for each pair."""
    station, start, taps = bench(seed, **faults)
    chance = random.Random(-seed)
    given = [t + chance.choice((-taps_off, taps_off)) if 8 < t < 250 else t for t in taps]
    error = station_failure(station, start, given)
    return error, None if error else station.count - 2 * len(taps)


def station_failure(station, start, taps):
    """The error that the quick checks give, if any."""
    panel = LitPanel(station.chip, station.optics(), start, wiring_for(station.chip.part, start))
    try:
        _, failure = quick_checks(panel, GammaSpec(Criteria(), [], taps))
    except LightError as error:
        return error
    return failure and station_error([failure])


def in_full(seed, **faults):
    station, start, taps = bench(seed, **faults)
    spec = GammaSpec(Criteria(max_lightness_error=8, min_contrast=50, greys=even_greys(17)), [], [])
    wiring, given = wiring_for(station.chip.part, start), GivenSettings(None, None)
    result = qualify(station.chip, station.optics(), start, wiring, station.vcom, spec, given)
    return result, taps, station
