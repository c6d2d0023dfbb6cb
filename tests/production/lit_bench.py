"""`gammactl.line` with a meter, each scan judged by the panel's true light at its stored codes."""

import warnings
from collections import Counter
from contextlib import closing, nullcontext
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import pytest

import gammactl
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.light.instruments.mock import MockInstruments
from gammactl.simulator import panel as lcd
from gammactl.simulator.chip import SimulatedChip
from gammactl.simulator.faults import Fault
from tests.production.true_light import (
    SEVENTEEN_GREYS,
    broken_limits,
    is_well_inside,
    limits_in_force,
    meter_noise,
    true_light,
)
from tests.rigs import save

VCOMS = {"BUF08630": "VCOM", "BUF16821": "VCOM1"}
PROFILE_VCOM = 385
# How much wider than the typical panel's its inner pairs swing.
PROFILES = {"usual": 0, "lighter": 7}
UNITS = {
    "A1": lcd.Unit(),
    "B2": lcd.Unit(kickback=133, threshold=195, backlight=400),
    "C3": lcd.Unit(kickback=125, threshold=212, backlight=480),  # passes only if calibrated
}
LOOKED_UP = {"A1": 386, "B2": 379, "C3": 388}
USUAL_LIMITS = limits_in_force({"tune": True, "measure": True})
BAD_READINGS = {"reads nothing": 0, "reads low": 0.7, "reads a little low": 0.9, "reads high": 1.4}
NO_ATTEMPT = ("already_passed", "panel_not_changed")
STATION_FAULTS = [Fault.VIDEO_RANGE, Fault.CLIPPED_RANGE, Fault.COLOUR_PROFILE, Fault.DIMMING]
STATION_FAULTS += [Fault.LATE_PICTURE]


def board_fault(fault):
    return lambda bench, _at: bench.board.arm(fault)


def bad_reading(factor):
    return lambda bench, at: bench.instruments.bad_readings.update({at: factor})


# Each arranges itself for one scan. `at` counts that scan's readings from 1.
MISHAPS = {
    "neighbour": board_fault(Fault.NEIGHBOUR),
    "probe off": board_fault(Fault.PROBE_OFF),
    "pattern stuck": board_fault(Fault.PATTERN_STUCK),
    "cold backlight": board_fault(Fault.COLD_BACKLIGHT),
    "supply dip": lambda bench, at: bench.board.arm(Fault.SUPPLY_DIP, at),
    "left in": lambda bench, _at: bench.put_the_last_panel_back(),
    **{name: bad_reading(factor) for name, factor in BAD_READINGS.items()},
}


def with_known_faults(leeway, light, mishap):
    """Each is pinned in test_light_faults.py, and goes from here when it is fixed."""
    if mishap == "cold backlight":
        return leeway._replace(white=0.1 * light.white, gamma=0.04, lightness_error=1.2)
    if mishap in BAD_READINGS:  # one that cannot turn the verdict is not always read again
        return leeway._replace(gamma=0.06, lightness_error=1.5)
    return leeway


class Instruments(MockInstruments):
    """The mock's meter and patterns, in front of a board on a real adapter."""

    _board = None

    def __init__(self, board, register):
        super().__init__(lambda: None, register)
        self._board = board
        self.new_scan()

    def new_scan(self):
        self.count, self.bad_readings = 0, {}

    def _spoiled(self, reading):
        self.count += 1
        return reading * self.bad_readings.get(self.count, 1)

    def flicker(self, *arguments):
        return self._spoiled(super().flicker(*arguments))

    def luminance(self, *arguments):
        return self._spoiled(super().luminance(*arguments))


class Cell(NamedTuple):
    code: int
    writes: int


class LitPanel:
    def __init__(self, label, board, cell, vcom):
        self.label, self.cell, self._vcom = label, cell, vcom
        self.chip = SimulatedChip(board.chip.model, board.clock)
        self.profile = None
        """That of its last PASS."""
        self.own = {name: {} for name in PROFILES}
        """The codes that were tuned, calibrated or looked up under each profile."""
        self.reported = {}
        """Its flicker and gamma as the report should have them, and how closely."""

    def otp(self):
        memory, names = self.chip.memory, self.chip.model.names
        return {n: Cell(memory.loads(0, p), memory.otp[0][p].writes) for p, n in names.items()}

    def outputs(self):
        return [cell.code for name, cell in self.otp().items() if name.startswith("OUT")]

    def light(self, greys=SEVENTEEN_GREYS):
        return true_light(self.cell, self.outputs(), self.otp()[self._vcom].code, greys)


class LitBench:
    def __init__(self, make_rig, monkeypatch, part="BUF08630", defects=None, *, forgives=True):
        """`defects` gives a label its defect and pin. `forgives` lets the known faults by."""
        for path in Path().glob("ledger.db*"):
            path.unlink()
        self.rig, self.part, self.vcom = make_rig("i2c", part), part, VCOMS[part]
        self.board, self.forgives = self.rig.board, forgives
        self.design = self.board.panel.design._replace(kickback_slope=0.1)
        self.panels = {}
        for label, unit in UNITS.items():
            defect, pin = (defects or {}).get(label, (None, 0))
            cell = lcd.Panel(self.design, unit, defect, pin % len(self.board.references))
            self.panels[label] = LitPanel(label, self.board, cell, self.vcom)
        self.line = self.inside = self.last = None
        self.instruments = Instruments(self.board, self.vcom)
        for opener in ("open_meter", "open_pattern"):
            name = f"gammactl.light.instruments.choice.{opener}"
            monkeypatch.setattr(name, lambda *_, **__: self.instruments)
        monkeypatch.setattr("gammactl.api.line.POLL_INTERVAL_S", 0)
        # No signal is sent here, and masking them takes half of a scan's time.
        monkeypatch.setattr("gammactl.system.signals.blocked", nullcontext)

    def _profile_file(self, profile):
        outer, *inner, innermost = lcd.Panel(self.design).typical_swings()
        swings = [outer, *(swing + PROFILES[profile] for swing in inner), innermost]
        curve = [512 + swing for swing in swings] + [512 - swing for swing in reversed(swings)]
        codes = {f"OUT{n}": code for n, code in enumerate(curve, 1)} | {self.vcom: PROFILE_VCOM}
        return save("p.yaml", f"part: {self.part}\nregisters: {codes}")

    def start(self, profile="usual", *, taps=False, per_panel=False, station=None, **options):
        """`options` are those of `gammactl.line`. `station` is a fault that lasts the shift."""
        self.close()
        self.station_fault = station
        if taps or options.get("calibrate"):
            options["taps"] = ",".join(map(str, self.design.taps))
        if per_panel:
            rows = [f"{label},{code}" for label, code in LOOKED_UP.items()]
            options["per_panel"] = save("t.csv", "\n".join([f"serial,{self.vcom}", *rows]))
        if options.get("tune"):
            options |= {"low": 330, "high": 440}
        self.limits = limits_in_force(options)
        if self.limits:
            options |= {"meter": "ca410", "pattern": "screen"}
        self.profile, self.options, rig = profile, options, self.rig
        with warnings.catch_warnings(action="ignore"):
            path = self._profile_file(profile)
            self.line = gammactl.line(
                rig.adapter, path, bksel=rig.bksel, ledger=rig.ledger, **options
            )

    def close(self):
        if self.line:
            self.line.close()

    def _put_in(self, panel):
        self.inside, self.board.chip, self.board.panel = panel, panel.chip, panel.cell
        self.board.power_cycle()
        self.board.clock.sleep(3)
        self.board.meter.new_panel()

    def put_the_last_panel_back(self):
        """A blank one under the wrong label cannot be seen; docs/otp-safety.md lists that."""
        if self.last and self.last.profile:
            self._put_in(self.last)

    def scan(self, label, mishap=None, at=1):
        """Told that the right panel is the last one, the operator takes it out and tries again."""
        result = self._scan(label, mishap, at)
        if result.reason == "panel_not_changed" and self.inside.label == label:
            return self._scan(label, mishap, at)
        return result

    def _scan(self, label, mishap, at):
        panel, self.last = self.panels[label], self.inside
        if mishap != "left in" or not (self.last and self.last.profile):
            self.board.powered = False
            assert self.line.wait_until_empty(5)
        self._put_in(panel)
        self.instruments.new_scan()
        self.board.arm(self.station_fault)
        if mishap and (mishap in BAD_READINGS or not self.station_fault):
            MISHAPS[mishap](self, at)
        before = {other: other.otp() for other in self.panels.values()}
        light_before = panel.light()
        result = self.line.run(label)
        self.board.arm(None)
        assert result.reason != "internal", result.error
        for other, otp in before.items():
            if not (result.passed and other is panel):
                assert other.otp() == otp, "a panel that did not pass was burned"
        self._check_a_sound_panel_passes(panel, result, mishap)
        light, leeway = self._light_and_leeway(panel, mishap) if result.passed else (None, None)
        if result.passed:
            assert not self.station_fault, f"false PASS through a station with {self.station_fault}"
            self._check_limits(panel, light, leeway, mishap)
            self._check_figures(panel, result, light, leeway)
            self._check_no_worse(panel, light_before)
            self._check_own_values(panel, before[panel], light_before, mishap)
        if panel.otp() != before[panel]:
            panel.reported.clear()
        self._remember(panel, result, light, leeway)
        return result

    def _light_and_leeway(self, panel, mishap):
        """Without the taps, docs/light.md does not promise every grey."""
        light = panel.light(range(256) if "taps" in self.options else SEVENTEEN_GREYS)
        leeway = meter_noise(light)
        return light, with_known_faults(leeway, light, mishap) if self.forgives else leeway

    def _check_a_sound_panel_passes(self, panel, result, mishap):
        adjusts = self.options.get("tune") and self.options.get("calibrate")
        if (
            adjusts
            and self.limits == USUAL_LIMITS
            and not (mishap or panel.cell.defect or self.station_fault)
        ):
            assert result.reason in (None, *NO_ATTEMPT), f"false FAIL: {result.error}"

    def _check_limits(self, panel, light, leeway, mishap):
        if mishap in BAD_READINGS:  # it is known to spoil other figures, but not their verdicts
            leeway = meter_noise(light)
        broken = broken_limits(light, self.limits, leeway)
        assert not broken, f"false PASS of {' and '.join(broken)}: {light}"
        if self.options.get("tune"):
            off = panel.otp()[self.vcom].code - panel.cell.best_vcom(panel.outputs())
            assert abs(off) <= 1, f"not tuned: VCOM is {off} from its best"

    def _check_figures(self, panel, result, light, leeway):
        with closing(Ledger(self.rig.ledger, writable=False)) as ledger:
            record = next(iter(ledger.records()))
        assert record.vcom == panel.otp()[self.vcom].code, "untrue vcom"
        recorded = {m.name: m.value for m in record.measurements}
        recorded |= {"flicker": record.flicker, "gamma": record.gamma}
        # A new curve moves the best VCOM, so the flicker at a kept one is read unasked.
        keeps_vcom = self.options.get("calibrate") and self.vcom in panel.own[self.profile]
        expected = {*self.limits, *(["flicker"] if keeps_vcom and record.flicker else [])}
        for name, true in light._asdict().items():
            figure = recorded.get(name)
            assert getattr(result, name) == figure, f"the result's {name} is not the record's"
            assert (figure is not None) == (name in expected), f"{name} is missing or made up"
            if figure is not None:
                is_true = abs(figure - true) <= getattr(leeway, name)
                assert is_true, f"untrue {name}: {figure}, but {light}"

    def _check_no_worse(self, panel, light_before):
        """Another profile, or a table, is an order to change the panel."""
        if panel.profile != self.profile or "per_panel" in self.options:
            return
        if is_well_inside(light_before, limits := USUAL_LIMITS | self.limits):
            light = panel.light()
            broken = broken_limits(light, limits, meter_noise(light))
            assert not broken, f"left worse in {' and '.join(broken)}: {light}"

    def _decides(self, name):
        """Whether this shift tunes, calibrates or looks up that register."""
        if name == self.vcom:
            return self.options.get("tune") or "per_panel" in self.options
        return self.options.get("calibrate") and name.startswith("OUT")

    def _check_own_values(self, panel, before, light_before, mishap):
        after = panel.otp()
        own = [name for name, code in panel.own[self.profile].items() if before[name].code == code]
        rewritten = [name for name in own if after[name] != before[name]]
        assert all(map(self._decides, rewritten)), f"own values replaced: {rewritten}"
        is_as_good = (
            panel.profile == self.profile
            and all(name in own for name in after if self._decides(name))
            and before[self.vcom].code == panel.cell.best_vcom(panel.outputs())
            and is_well_inside(light_before, self.limits)
        )
        if is_as_good and not mishap and "per_panel" not in self.options:
            assert not rewritten, f"own values cost a write: {rewritten}"

    def _remember(self, panel, result, light, leeway):
        for name in ("flicker", "gamma"):
            if (figure := getattr(result, name)) is None:
                continue
            if result.passed:
                panel.reported[name] = getattr(light, name), getattr(leeway, name)
            elif not panel.profile:  # of codes that were never stored
                panel.reported[name] = figure, 1e-6
        if result.passed:
            panel.profile, own = self.profile, panel.own[self.profile]
            panel.own[self.profile] = {
                name: cell.code
                for name, cell in panel.otp().items()
                if self._decides(name) or own.get(name) == cell.code
            }

    def check_report(self):
        report = self.rig.json("ledger", "report")["reports"][0]
        good = [panel for panel in self.panels.values() if panel.profile]
        assert report["final_pass"] == len(good), "the report's yield"
        vcoms = Counter(str(panel.otp()[self.vcom].code) for panel in good)
        assert report["vcom"] == vcoms, "the report's vcom"
        for name in ("flicker", "gamma"):
            wanted = [p.reported[name] for p in self.panels.values() if name in p.reported]
            spread = report["statistics"].get(name, {"panels": 0})
            assert spread["panels"] == len(wanted), f"the report's {name} is void or missing"
            if wanted:
                true, leeway = map(mean, zip(*wanted, strict=True))
                assert spread["mean"] == pytest.approx(true, abs=leeway), f"the report's {name}"
