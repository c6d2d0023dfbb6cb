"""The final inspection's verdicts on seeded synthetic panels, beside 1.1.0's rules.

What a panel is comes from its true light at all 256 greys, by none of gammactl's code:

- Good is inside every default limit by more than the meter's noise: within 7 L* at every grey,
  gamma 2.2 +/- 0.18, contrast of 55, white of 22 cd/m2, and no grey 1% darker than a lower one.
- Visibly bad is over 10 L* at some grey, or contrast under 40, or white under 16 cd/m2.
- Either verdict is right for a panel between the two.
"""

import math
import random
import statistics
from dataclasses import asdict, replace
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from gammactl.light.inspection.final import inspect
from gammactl.light.inspection.ramp import LightError
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.choice import Instruments
from gammactl.light.instruments.optics import Optics
from gammactl.options import settings
from gammactl.options.choices import python_choices
from gammactl.simulator.faults import Defect
from gammactl.simulator.panel import KINDS, MIDDLE, Design, Panel, make_unit
from models.two_frames import CELLS, CODES_A_VOLT, PIN_FAULTS, BadPin, make_panel, typical_panel

TYPES = (*CELLS, "mock")
LAYOUTS = {
    4: ((0, 96, 192, 255), (0, 64, 160, 255), (0, 32, 128, 255), (1, 128, 224, 254)),
    8: (
        (0, 16, 32, 64, 128, 192, 224, 255),
        (0, 1, 32, 64, 128, 192, 254, 255),
        (0, 1, 16, 64, 128, 223, 254, 255),
        (0, 8, 48, 112, 176, 208, 240, 255),
    ),
}
FAULTS = ("pin", "pin", "pin", "pin", "leak", "backlight", "threshold", "VCOM")
MOCK_PIN_FAULTS = (Defect.PIN_STUCK, Defect.PIN_OPEN, Defect.PIN_SHORTED, Defect.PINS_SWAPPED)
RULES = ("1.1.0", "no taps", "--taps")
NINE_GREYS = (0, 32, 64, 96, 128, 159, 191, 223, 255)
GREYS = range(256)
LOTS = 10
NOISE, DARK_NOISE = 0.005, 0.005  # standard deviations: a share of the light, and cd/m2


@cache
def lot_codes(kind, taps, lot):
    return typical_panel(kind, taps, lot).gamma_codes()


def two_frames_light(kind, taps, chance, *, bad_pin, shift_v, vcom_error):
    lot = chance.randrange(LOTS)
    panel, codes = make_panel(kind, taps, chance.random(), lot), lot_codes(kind, taps, lot)
    panel, vcom = replace(panel, shift=panel.shift + shift_v), panel.best_vcom(codes) + vcom_error
    if bad_pin is not None:
        panel = BadPin(**asdict(panel), fault=chance.choice(PIN_FAULTS), pin=bad_pin)
    return [panel.luminance(codes, vcom, grey) for grey in GREYS]


def mock_light(_kind, taps, chance, *, bad_pin, shift_v, vcom_error):
    design, unit = Design(taps, chance.choice(KINDS)), make_unit(str(chance.random()), 1)
    panel = Panel(design, unit._replace(threshold=unit.threshold + shift_v * CODES_A_VOLT))
    swings = panel.typical_swings()
    codes = [MIDDLE + swing for swing in swings] + [MIDDLE - swing for swing in swings[::-1]]
    vcom = panel.best_vcom(codes) + vcom_error
    if bad_pin is not None:
        panel = Panel(design, panel.unit, chance.choice(MOCK_PIN_FAULTS), bad_pin)
    return [panel.luminance(codes, grey, vcom) for grey in GREYS]


def true_light(kind, taps, fault, chance):
    """At each grey, on the lot's profile. A fault's size runs from harmless to gross."""
    light = (mock_light if kind == "mock" else two_frames_light)(
        kind,
        taps,
        chance,
        bad_pin=chance.randrange(2 * len(taps)) if fault == "pin" else None,
        shift_v=chance.uniform(-0.6, 0.6) if fault == "threshold" else 0,
        vcom_error=chance.randint(-80, 80) if fault == "VCOM" else 0,
    )
    leak = light[255] * 10 ** chance.uniform(-2.5, -1) if fault == "leak" else 0
    gain = 10 ** chance.uniform(-2, -0.7) if fault == "backlight" else 1
    return [gain * value + leak for value in light]


def gamma_of(light):
    """At nine even greys, where the limit on it is defined."""
    black, span = light[0], light[255] - light[0]
    xs = [math.log(grey / 255) for grey in NINE_GREYS[1:]]
    ys = [math.log(max((light[grey] - black) / span, 1e-6)) for grey in NINE_GREYS[1:]]
    return statistics.linear_regression(xs, ys, proportional=True).slope


def lightness_errors(light):
    black, white = light[0], light[255]

    def lightness(value):
        share = value / white
        return 116 * share ** (1 / 3) - 16 if share > 0.008856 else 903.3 * share

    wanted = (black + (white - black) * (grey / 255) ** 2.2 for grey in GREYS)
    return [abs(lightness(a) - lightness(b)) for a, b in zip(light, wanted, strict=True)]


def quality(light):
    white, contrast, error = light[255], light[255] / light[0], max(lightness_errors(light))
    if error > 10 or contrast < 40 or white < 16:
        return "bad"
    rises = all(a >= 0.99 * most for a, most in zip(light, accumulate(light, max), strict=True))
    is_inside = error <= 7 and contrast >= 55 and white >= 22 and abs(gamma_of(light) - 2.2) <= 0.18
    return "good" if rises and is_inside else "between"


class NoisyMeter:
    flags = ()

    def __init__(self, light, chance):
        self._light, self._chance, self.count = light, chance, 0

    def luminance(self, grey):
        self.count += 1
        return self._light[grey] * self._chance.gauss(1, NOISE) + self._chance.gauss(0, DARK_NOISE)


def passes_as_released(meter):
    """1.1.0's rules, but for its second look at a grey that turns the verdict."""
    light = {grey: meter.luminance(grey) for grey in NINE_GREYS}
    for end in (0, 255):
        light[end] = (light[end] + meter.luminance(end)) / 2
    least, most = min(light.values()), max(light.values())
    falls = any(b < 0.97 * a - 0.002 * most for a, b in pairwise(light.values()))
    if most < 0.2 or most < 2 * least or falls or light[255] <= light[0]:
        return False
    return abs(gamma_of(light) - 2.2) <= 0.2


@cache
def line_goal(taps):
    """As `line --measure` makes it, for a meter whose unit is known."""
    choices = python_choices({"meter": "mock", "taps": taps}, settings.MEASURE_COMMAND)
    return GammaSpec.from_choices(choices, Instruments.from_choices(choices), len(NINE_GREYS))


def passes(rule, meter, taps):
    if rule == "1.1.0":
        return passes_as_released(meter)
    spec = line_goal(taps if rule == "--taps" else None)
    optics = Optics(meter, patterns=[], sleep=lambda _: None, settle_s=0, inversion="dot")
    try:
        return not inspect(optics, spec, None).failures
    except LightError:
        return False


class Outcome(NamedTuple):
    quality: str
    passed: dict
    readings: dict
    """Both by rule."""


def outcome(kind, pairs, seed):
    """Every second panel is given a fault."""
    chance = random.Random(f"{kind}/{pairs}/{seed}")
    taps, fault = chance.choice(LAYOUTS[pairs]), chance.choice(FAULTS) if seed % 2 else None
    light = true_light(kind, taps, fault, chance)
    meters = {rule: NoisyMeter(light, random.Random(chance.random())) for rule in RULES}
    passed = {rule: passes(rule, meter, taps) for rule, meter in meters.items()}
    return Outcome(quality(light), passed, {rule: meter.count for rule, meter in meters.items()})
