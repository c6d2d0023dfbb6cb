"""Learns a model of the panel from few readings, and sets the pairs that are best on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gammactl.datasheet.parts import Codes
from gammactl.light.balance import Kickback, Place
from gammactl.light.gamma.choosing import Chooser, Freedom
from gammactl.light.gamma.goal import Goal
from gammactl.light.gamma.model import GREYS, Array, Cell, Model, Sample, lightness, merged
from gammactl.light.gamma.pairs import Pair, codes_of, greys_of_pairs
from gammactl.light.gamma.ramp import Ramp
from gammactl.light.gamma.reading import confirmed
from gammactl.light.gamma.room import Room
from gammactl.light.instruments.protocols import FLICKER_GREY, Window
from gammactl.light.lit_panel import LitPanel
from gammactl.light.probe import Probe
from gammactl.parsing.greys import WHITE

_CELL_READINGS_BESIDE = 6  # and one for each pair
_FEWEST_STRING_READINGS = 8
_READINGS_A_PAIR, _READINGS_BESIDE = 4, 44
_CHECKS_BESIDE = 10
_SPARE_READINGS = 4  # for the ends of the inspection, and a grey or two read again
_TAP_DOUBT, _TRUSTED_TAP_DOUBT = 1.2, 10.0  # greys
_WORTH_ANOTHER_INSPECTION = 0.4  # L*
_IN_A_LOT = (WHITE, 208, 128, 64, 32, 0)
_SURPRISE = 1.0  # L*
_BLACK_TO_SUGGEST = 32


def _doubt_between(drives: Array, levels: Array) -> Array:
    """A gap is uncertain as far as its slope differs from its neighbours'. The ends may be flat."""
    widths, rises = np.diff(drives), np.maximum(np.diff(levels), 0)
    bends = abs(np.diff([0, *rises / widths, 0]))
    return np.asarray(np.minimum(widths * (bends[:-1] + bends[1:]), 3 * rises) + rises / 4)


class Calibration:
    """One panel's. `pairs` are those of the profile, from the outermost."""

    model: Model

    def __init__(
        self,
        panel: LitPanel,
        goal: Goal,
        pairs: Sequence[Pair],
        normally_black: bool,
        room: Room,
    ) -> None:
        self._panel, self._goal, self.normally_black = panel, goal, normally_black
        self._sign = 1 if normally_black else -1
        self._taps = sorted(greys_of_pairs(pairs, goal.taps, normally_black))
        self._room, self._samples = room, list[Sample]()
        self.start_from(pairs)
        self.drives = self._freedom.start
        self.is_learnt = False
        """In full, and not as one of a lot."""
        self.white = 0.0
        """That the curve was made for."""

    def start_from(self, pairs: Sequence[Pair]) -> None:
        self._pairs = list(pairs[:: -self._sign])
        start = np.array([self._sign * pair.swing for pair in self._pairs])
        gaps = np.array([abs(a.centre - b.centre) + 1 for a, b in pairwise(self._pairs)])
        down, up = sorted(self._sign * codes for codes in self._room.around_black(self._pairs[0]))
        self._freedom = Freedom(start, gaps, (down, up))

    @property
    def expected(self) -> dict[int, float]:
        """Each grey's light by the model, as a share of white."""
        lights = self.model.lights(self.drives)
        return dict(enumerate((lights / lights[-1]).tolist()))

    def _drives_of(self, codes: Codes) -> Array:
        swings = [(codes[pair.names[0]] - codes[pair.names[1]]) / 2 for pair in self._pairs]
        return np.array([self._sign * swing for swing in swings])

    def _set(self, drives: Array) -> None:
        self.drives = drives
        self._panel.set(codes_of(self.pairs))

    @property
    def pairs(self) -> list[Pair]:
        """As they are now, from the outermost."""
        moves = self._sign * (self.drives - self._freedom.start)
        moved = [pair.widened(round(move)) for pair, move in zip(self._pairs, moves, strict=True)]
        return moved[:: -self._sign]

    @property
    def places(self) -> dict[int, Place]:
        """Of each tap, and of the grey that VCOM is tuned at."""
        from_black, expected = self.pairs[:: -self._sign], self.expected
        centres, swings = np.array([(pair.centre, pair.swing) for pair in from_black]).T
        places = {}
        for grey in (*self._taps, FLICKER_GREY):
            position, numbers = self.model.positions[grey], np.arange(len(centres))
            centre, swing = (
                float(np.interp(position, numbers, each)) for each in (centres, swings)
            )
            places[grey] = Place(centre, swing, expected[grey])
        return places

    def _chooser(self) -> Chooser:
        return Chooser(self.model, self._goal.criteria, self._goal.greys, self._freedom)

    def _learn_cell(self, probe: Probe) -> Cell:
        """With all pairs level, in the middle of whichever gap is least certain."""
        middle, start = len(self._taps) // 2, self._freedom.start

        def knot(grey: int, codes: Codes, light: float) -> tuple[float, float]:
            return float(np.interp(grey, self._taps, self._drives_of(codes))), light

        knots = [(start[0], probe.black), (start[-1], probe.white)]
        knots += [knot(*level) for level in probe.levels]

        def read_at(drive: float) -> tuple[float, float]:
            light = probe.level(self._sign * drive, middle, self._taps[middle])
            return knot(self._taps[middle], self._panel.outputs, light)

        for _ in range(_CELL_READINGS_BESIDE + len(self._pairs)):
            drives, lights = merged(knots)
            gap = int(np.argmax(_doubt_between(drives, lightness(lights / probe.white))))
            knots.append(read_at(drives[gap : gap + 2].mean()))
            drives, lights = merged(knots)
            steps = np.diff(lightness(lights / probe.white))
            if steps.min() < -_SURPRISE:  # one of those two is a bad reading, so outvote it
                fall = int(steps.argmin())
                knots += [read_at(drive) for drive in drives[fall : fall + 2].repeat(2)]
        return Cell.through(knots)

    def _fit(self, cell: Cell) -> None:
        is_trusted = bool({"taps", "range", "dimming"} & set(self._goal.trusted))
        doubt, ends = _TRUSTED_TAP_DOUBT if is_trusted else _TAP_DOUBT, self._freedom.start[[0, -1]]
        self.model = Model.fitted(cell, self._taps, ends, self._samples, doubt)

    def _sample_the_least_known_grey(self) -> None:
        low, likely, high = (
            lightness(self.model.lights(self.drives, off) / self.white) for off in (-1, 0, 1)
        )
        grey, read = int(np.argmax(high - low)), self._panel.optics.luminance
        light = read(grey)
        surprise = abs(lightness(np.array(light / self.white)) - likely[grey])
        if surprise > 2 * (high[grey] - low[grey]) + _SURPRISE:
            light = confirmed(read, grey, light, self.white)
        self._samples.append(Sample(grey, self.drives, light))

    def learn(self, probe: Probe) -> None:
        """The full treatment. The string is read at the best codes so far, where it matters."""
        self.white, self._samples, self.is_learnt = probe.white, [], True
        self._fit(self._learn_cell(probe))
        budget = _READINGS_A_PAIR * len(self._pairs) + _READINGS_BESIDE - _SPARE_READINGS
        checks = _CHECKS_BESIDE + 2 * len(self._pairs)
        left = budget - checks - _CELL_READINGS_BESIDE - len(self._pairs) - len(self._goal.greys)
        for _ in range(min(max(left, _FEWEST_STRING_READINGS), 3 * len(self._pairs))):
            self._set(self._chooser().best(is_final=False))
            self._sample_the_least_known_grey()
            self._fit(self.model.cell)
        self._set(self._chooser().best())

    def follow(self, earlier: Calibration) -> bool:
        """For another panel of that one's lot. False if this one proves odd."""
        self._set(earlier.drives)
        read = self._panel.optics.luminance
        samples = [Sample(grey, self.drives, read(grey)) for grey in _IN_A_LOT]
        self.white = samples[0].light
        if not samples[0].light > 2 * abs(samples[-1].light):
            return False
        self.model = earlier.model.for_another_panel(samples)
        if abs(self.model.misfits(samples)).max() > _SURPRISE / 2:
            return False
        self._set(self._chooser().best(self.drives))
        return True

    def is_borne_out_by(self, ramp: Ramp, within: float = _SURPRISE) -> bool:
        expected = self.expected
        shares = np.array(
            [(point.luminance / ramp.white, expected[point.grey]) for point in ramp.points]
        )
        return bool(abs(np.diff(lightness(shares))).max() < within)

    def improve_on(self, ramp: Ramp) -> bool:
        """Learn from an inspection that the model did not foresee. True if the codes have moved."""
        scale, before = self.white / ramp.white, self.drives
        self._samples += [Sample(p.grey, before, scale * p.luminance) for p in ramp.points[1:-1]]
        self._fit(self.model.cell)
        chooser = self._chooser()
        worth_it = _WORTH_ANOTHER_INSPECTION * (1 + ramp.lightness_error / 5) if ramp.passed else 0
        if chooser.gain(before, better := chooser.best()) > worth_it:
            self._set(better)
        return bool(np.any(self.drives != before))

    def _recentre(self, kickback: Kickback) -> None:
        black = self.drives[0] - self._freedom.start[0]
        self._room = self._room._replace(for_black=self._room.for_black - abs(round(black)))
        self.start_from(kickback.balanced(self.pairs, self._room))
        self._set(self._freedom.start)

    def balance(self, window: Window) -> None:
        """Balanced frames give other light, so the panel is learnt afresh on the new centres."""
        kickback = Kickback(self._panel, window, self.places)
        self._recentre(kickback)
        self.learn(Probe.of(self._panel))
        self._recentre(kickback)
        self._set(self._chooser().best())

    def shortfall(self) -> str:
        """What the best codes leave, and what would help."""
        chooser, every = self._chooser(), GREYS.tolist()
        best = chooser.predicted(self.drives, every)
        grey = max(best.lightness_errors, key=lambda grey: abs(best.lightness_errors[grey]))
        said = f"the best codes leave {best.lightness_error:.1f} L* at grey {grey}"
        room = (-_BLACK_TO_SUGGEST, _BLACK_TO_SUGGEST)
        freer = replace(chooser, freedom=replace(self._freedom, black=room))
        drives = freer.best()
        moved, helped = abs(drives[0] - self._freedom.start[0]), freer.predicted(drives, every)
        is_cured = (
            freer.predicted(drives).passed and helped.lightness_error < 0.75 * best.lightness_error
        )
        if is_cured and moved > max(map(abs, self._freedom.black)):
            return f"{said}, and {helped.lightness_error:.1f} with --move-black {moved:.0f}"
        return (
            f"{said}: {len(self._pairs)} pairs are too few for this panel and its source driver."
            " A part with more pairs, or wider limits, would help"
        )
