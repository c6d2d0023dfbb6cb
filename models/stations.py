"""A synthetic station around a two-frame panel: the way from a sent grey to a noisy reading."""

import random
import time

from gammactl.datasheet.parts import Kind
from gammactl.light.instruments.optics import Optics
from gammactl.profile.model import Profile, entries_from
from gammactl.profile.wiring import wiring_of

PICTURES = {
    "good": lambda grey: grey,
    "six bits": lambda grey: min(grey, 252),
    "video": lambda grey: round(16 + grey * 219 / 255),
    "clipped": lambda grey: min(max(round((grey - 16) * 255 / 219), 0), 255),
    "white clipped": lambda grey: min(grey, 235),
    "darker": lambda grey: round(255 * (grey / 255) ** 1.12),
    "colour profile": lambda grey: round(255 * (grey / 255) ** 1.15),
    "lighter": lambda grey: round(255 * (grey / 255) ** 0.9),
}


class QuickChip:
    """Only the live registers, for the many runs of a benchmark. It keeps every state it had."""

    bank = has_staged = None
    may_have_latched = False

    def __init__(self, part):
        self.part, self.adapter = part, self
        self.codes = {name: register.blank for name, register in part.registers.items()}
        self.history = []

    def hold_bank(self):
        return False

    def read(self, names):
        return {name: self.codes[name] for name in names if name in self.codes}

    def read_unclamped(self, names, may_latch):
        return self.read(names)

    def write(self, codes, latch):
        self.codes |= codes
        self.history.append(self.outputs)

    def mismatches(self, expected, may_latch):
        return {name: self.codes[name] for name in expected if self.codes[name] != expected[name]}

    @property
    def outputs(self):
        return [self.codes[name] for name in self.part.names(Kind.GAMMA)]


def equal_steps(part, widest=380, narrowest=36, unused=()):
    """A rough curve. `unused` are pairs, from the outermost."""
    names = part.names(Kind.GAMMA)
    used = [n for n in range(len(names) // 2) if n not in unused]
    codes = dict.fromkeys(names, 0)
    for place, n in enumerate(used):
        swing = round(widest - (widest - narrowest) * place / (len(used) - 1))
        codes |= {names[n]: 512 + swing, names[~n]: 512 - swing}
    return codes


def wiring_for(part, codes):
    return wiring_of(Profile("synthetic", part, {None: entries_from(codes)}), None)


class Station:
    """Its own meter and source of patterns. `late_s` passes on a clock of its own."""

    identity, connections, flags = "synthetic", 0, ()

    def __init__(
        self,
        part,
        panel,
        seed=0,
        *,
        picture="good",
        dimming=0,
        late_s=0,
        noise=0.003,
        room=0,
        drift=0,
    ):
        self.chip, self.panel, self._chance = QuickChip(part), panel, random.Random(seed)
        self.vcom = part.names(Kind.VCOM)[0]
        self._picture, self._dimming, self._late_s = PICTURES[picture], dimming, late_s
        self._noise, self._room, self._drift = noise, room, drift
        self._now, self._sent = 0.0, [(-1e9, 127, "dot")]
        self.inversion, self.count = "dot", 0
        self.bad, self._change = {}, None
        """By the number of a reading, what it is multiplied by."""
        self.busy_s = 0.0
        """The processor time that the panel's light has taken to work out."""

    def put_in(self, panel, seed, bad=None):
        self.panel, self._chance, self.count, self.bad = panel, random.Random(seed), 0, bad or {}

    def go_wrong(self, *, picture="good", dimming=0, at=0):
        """From the reading after number `at` of this panel, until this is called again."""
        self._change = at, PICTURES[picture], dimming

    def optics(self, settle_s=0.2):
        return Optics(self, [self], self.sleep, settle_s, "dot")

    def sleep(self, seconds):
        self._now += seconds

    def prepare(self):
        pass

    def is_up(self):
        return True

    def show(self, picture, grey, inversion):
        self._sent = [*self._sent[-40:], (self._now, grey, inversion)]

    def _shown(self):
        arrived = [sent for sent in self._sent if sent[0] <= self._now - self._late_s]
        return (arrived or self._sent)[-1 if arrived else 0][1:]

    def _noisy(self, true, floor):
        self.count += 1
        noisy = true * self._chance.gauss(1, self._noise) + self._chance.gauss(0, floor)
        return noisy * self.bad.get(self.count, 1)

    def luminance(self, _grey):
        (grey, _), started = self._shown(), time.process_time()
        if self._change and self.count >= self._change[0]:
            (_, self._picture, self._dimming), self._change = self._change, None
        light = self.panel.luminance(
            self.chip.outputs, self.chip.codes[self.vcom], self._picture(grey)
        )
        light *= (1 - self._dimming * (1 - grey / 255)) * (1 + self._drift * self.count)
        self.busy_s += time.process_time() - started
        return self._noisy(light + self._room, self._noise)

    def flicker(self, _vcom):
        grey, inversion = self._shown()
        flicker = self.panel.flicker(
            self.chip.outputs, self.chip.codes[self.vcom], self._picture(grey)
        )
        return self._noisy(flicker if inversion == self.inversion else self.panel.floor, 0.05)
