"""Whole shifts in any order of events, judged by the panels and never by the ledger."""

import hashlib
import itertools
import os
from contextlib import closing, nullcontext
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import gammactl
from gammactl.cli.terminal.keyboard import Keyboard
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.light.instruments.functions import FunctionMeter
from gammactl.light.vcom.search import find_minimum
from gammactl.simulator.board import Board
from gammactl.simulator.faults import Fault
from tests.production.bench import KilledError, Panel, RunningLine
from tests.rigs import DOES_NOTHING, rig_around, save

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

OLD = {f"OUT{n}": code for n, code in enumerate([880, 746, 674, 552, 472, 350, 278, 144], 1)}
CURVES = {"old": OLD, "new": OLD | {"OUT2": 745}}
ENDS = {name: OLD[name] for name in ("OUT1", "OUT4", "OUT5", "OUT8")}
PROFILE_VCOM, MOST_FLICKER = 385, 8
# Best VCOM, the flicker there, and the threshold: B2's gamma is too high on the shared curves.
PANELS = {"A1": (381, 1, 192), "B2": (381, 2, 204), "C3": (390, 9, 192)}
NO_ATTEMPT = ("bad_serial", "already_passed", "panel_not_changed", "too_many_attempts")
NO_ATTEMPT += ("serial_in_use", "bad_table")
OWN_FAILURES = ("tune_flicker", "gamma_out_of_tolerance", "grey_off_target", "flicker_too_high")

EVENTS = (
    "another_fixture_has_the_serial",
    "the_table_is_edited",
    "the_profile_is_edited",
    "the_ledger_is_overwritten",
    "the_panel_is_tested_twice",
)
TUNINGS = (None, "eye", "meter")
LABELS = st.sampled_from(list(PANELS))
SCANS = st.sampled_from(["{}\r", "{}\n", "{}\t", "{}\r\n", "{}\t\r", "\x02{}\x03\r", "{0}\r{0}\r"])
# A bad reading comes at any point, or where it does most harm: the first at the best VCOM.
BAD_READINGS = st.tuples(
    st.just("meter"),
    st.one_of(st.just("best"), st.integers(1, 25)),
    st.sampled_from([0, -9.9e37, 7.5]),
)
MISHAPS = st.one_of(
    st.none(),
    st.tuples(st.just("kill"), st.integers(0, 3)),
    BAD_READINGS,
    st.tuples(st.just("fault"), st.sampled_from([f for f in Fault if f is not Fault.PANEL_LEFT])),
)


def shifts_with(tunings):
    return st.fixed_dictionaries(
        {
            "curve": st.sampled_from(list(CURVES)),
            "tuning": st.sampled_from(tunings),
            "light": st.sampled_from([None, None, "--measure", "--calibrate"]),
            "rework": st.booleans(),
            "has_table": st.booleans(),
            "has_one_attempt": st.sampled_from([False, False, True]),
        }
    ).filter(lambda shift: not (shift["light"] and shift["tuning"] == "eye"))


def vcoms_after(shift, panel):
    best, fixed = panel.best_vcom, shift["table_vcom"] or PROFILE_VCOM
    return {None: [fixed], "eye": [best], "meter": [best - 1, best, best + 1]}[shift["tuning"]]


def save_profile(curve):
    return save("p.yaml", f"part: BUF08630\nregisters: {CURVES[curve] | {'VCOM': PROFILE_VCOM}}")


def save_table(vcom):
    """Every such table has the same size and the same time."""
    save("t.csv", "serial,VCOM (code)\n" + "".join(f"{label},{vcom}\n" for label in PANELS))
    os.utime("t.csv", (1e9, 1e9))
    return "t.csv"


def machine_for(make_rig, wiretap, monkeypatch, shifts, events):
    class Shifts(RuleBasedStateMachine):
        line = None

        @initialize(shift=shifts)
        def first_shift(self, shift):
            for path in Path().glob("ledger.db*"):
                path.unlink()
            self.rig = make_rig("i2c")
            self.board = self.rig.board
            monkeypatch.setattr("gammactl.production.watched_file.SETTLE_S", 0)
            self.panels = {n: Panel(n, self.board, *facts) for n, facts in PANELS.items()}
            self.inside, self.board.powered = None, False
            self.scanned_since_put_in = False
            monkeypatch.setattr(
                "gammactl.light.instruments.choice.open_meter", lambda *_, **__: self
            )
            monkeypatch.setattr(
                "gammactl.light.instruments.choice.open_pattern", lambda *_, **__: None
            )
            self.restart(shift)

        # The machine is its own meter.
        identity, connections, flags = "synthetic", 0, ()
        prepare = close = staticmethod(lambda: None)

        def reading(self, true, *, is_best=False):
            moment, bad = self.bad_reading
            if moment in (next(self.readings), "best" * is_best):
                true, self.bad_reading = bad, (None, None)
            return FunctionMeter(lambda: true).flicker(0)

        def flicker(self, _vcom):
            error = abs(self.board.chip.memory.outputs[0x12] - self.inside.best_vcom)
            return self.reading(self.inside.floor + error, is_best=not error)

        def luminance(self, grey):
            return self.reading(self.inside.light.luminance(self.board.references, grey))

        def teardown(self):
            if self.line:
                self.line.go_on(order="kill")

        @rule(shift=shifts)
        def restart(self, shift):
            self.teardown()
            has_table = shift["has_table"] and not shift["tuning"]
            self.shift, self.is_profile_edited = shift | {"table_vcom": 383 * has_table}, False
            words = ["line", save_profile(shift["curve"]), "--yes"]
            words += ["--per-panel", save_table(383)] * has_table
            words += ["--max-attempts", 1] * shift["has_one_attempt"]
            words += ["--rework"] * shift["rework"]
            if shift["light"]:
                words += [shift["light"], "--meter", "meter", "--pattern", DOES_NOTHING]
                words += ["--taps", "0,96,192,255"] * (shift["light"] == "--calibrate")
            if shift["tuning"]:
                words += ["--tune", "--low", 330, "--high", 440, "--meter", shift["tuning"]]
                words += ["--max-flicker", MOST_FLICKER]
            self.line = RunningLine(monkeypatch, [*self.rig.options(), *words])

        @rule()
        def empty(self):
            self.inside, self.board.powered = None, False
            assert self.line.go_on(for_s=0.4) == []

        def swap(self, label):
            self.empty()
            self.inside, self.scanned_since_put_in = self.panels[label], False
            self.board.chip = self.inside.chip
            self.board.power_cycle()

        @rule(label=LABELS, form=SCANS, mishap=MISHAPS)
        def swap_and_scan(self, label, form, mishap):
            self.swap(label)
            self.scan(label, form, mishap)

        @precondition(lambda self: self.shift["tuning"] == "meter" or self.shift["light"])
        @rule(label=LABELS, mishap=BAD_READINGS)
        def swap_and_scan_with_a_bad_reading(self, label, mishap):
            self.swap_and_scan(label, "{}\r", mishap)

        # A blank panel under the wrong label cannot be seen; docs/otp-safety.md lists that.
        @precondition(
            lambda self: (
                not self.inside or (self.scanned_since_put_in and not self.inside.looks_blank())
            )
        )
        @rule(label=LABELS, form=SCANS, mishap=MISHAPS)
        def leave_in_and_scan(self, label, form, mishap):
            self.scan(label, form, mishap)

        @precondition(lambda self: self.inside)
        @rule(form=SCANS, mishap=MISHAPS)
        def scan_again(self, form, mishap):
            self.scan(self.inside.label, form, mishap)

        @rule(
            label=LABELS,
            junk=st.sampled_from(["[)>\x1e06\x1dS\x1e\x04\r", "01\x1d21\x1a\r", "x|TV1\r"]),
        )
        def swap_and_scan_another_barcode(self, label, junk):
            self.swap(label)
            for keys in junk.split("|"):  # a brushed key, and a scan after a pause
                self.line.send(keys, after_s=3, gap_s=0.05)
            assert [verdict["reason"] for verdict in self.line.go_on()] == ["bad_serial"]
            self.scanned_since_put_in = True

        @rule(label=LABELS)
        def an_engineer_burns_vcom_alone(self, label):
            self.swap(label)
            self.teardown()
            self.rig.json("burn-otp", "VCOM=400", "--serial", label, "--yes")
            self.inside.attempts.append(True)
            self.inside.good, self.scanned_since_put_in = self.inside.stored(), True
            self.restart(self.shift)

        @precondition(lambda _: events)
        @rule(label=LABELS, event=st.sampled_from(events or EVENTS), variant=st.integers(0, 2))
        def something_happens_around_a_scan(self, label, event, variant):
            self.swap(label)
            getattr(self, event)(label, variant)

        def refused_unburned(self, text):
            """Scan something that must not be burned, and return the reasons given."""
            self.arrange()
            self.line.send(f"{text}\r", after_s=3, gap_s=0.05)
            reasons = [verdict["reason"] for verdict in self.line.go_on()]
            return None if wiretap.burns() else reasons

        def another_fixture_has_the_serial(self, label, _variant):
            def meanwhile(_scan):
                reasons.append(self.refused_unburned(label))
                return False

            other, reasons = (
                rig_around(Board("BUF08630", self.board.clock), "232h", monkeypatch),
                [],
            )
            options = {"ledger": "ledger.db", "station": "other", "before": meanwhile}
            with gammactl.line(other.adapter, "p.yaml", **options) as line:
                assert line.run(label).reason == "refused_by_hook"
            assert reasons == [["serial_in_use"]], "taken on two fixtures"

        def the_table_is_edited(self, label, variant):
            if self.shift["table_vcom"]:
                if not variant:
                    save_table("???")
                    assert self.refused_unburned(label) == ["bad_table"], "old table"
                self.shift = self.shift | {"table_vcom": 382 + variant}
                save_table(382 + variant)
            self.scan(label, "{}\r", None)

        def the_profile_is_edited(self, label, _variant):
            save_profile(next(curve for curve in CURVES if curve != self.shift["curve"]))
            self.is_profile_edited = True
            self.scan(label, "{}\r", None)

        def the_ledger_is_overwritten(self, label, variant):
            """With an older copy, with nothing, or with nothing while a report keeps the WAL."""
            older = b"" if variant else Path("ledger.db").read_bytes()
            with closing(Ledger("ledger.db", writable=False)) if variant == 2 else nullcontext():
                self.scan(label, "{}\r", None)
                newest = Path("ledger.db").read_bytes()
                save("ledger.db", older)
                assert self.refused_unburned(label) == ["ledger"], "lost records"
                save("ledger.db", newest)

        def the_panel_is_tested_twice(self, label, _variant):
            for _ in range(2):
                self.scan(label, "{}\r", None)

        def arrange(self, kind=None, *details):
            def die_at_a_burn(_board):
                if len(wiretap.burns()) > details[0]:
                    raise KilledError

            wiretap.clear()
            self.readings = itertools.count(1)
            self.bad_reading = details if kind == "meter" else (None, None)
            wiretap.before_each = die_at_a_burn if kind == "kill" else None
            self.board.fault = details[0] if kind == "fault" else None

        def scan(self, label, form, mishap):
            panel, others = (
                self.panels[label],
                [p for p in self.panels.values() if p.label != label],
            )
            untouched = [other.stored() for other in others]
            self.arrange(*mishap or ())
            self.line.send(form.format(label), after_s=3, gap_s=0.05)
            verdicts = self.line.go_on()
            if (shown := self.line.shown_vcom()) is not None:
                steps = self.inside.best_vcom - shown
                self.line.send("\x1b[A" * steps + "\x1b[B" * -steps + "\r")
                verdicts += self.line.go_on()
            if wiretap.burns():
                panel.good = None
            if all(verdict["outcome"] != "refused" for verdict in verdicts):
                panel.burned_in.append(self.shift)
            self.arrange()
            assert [other.stored() for other in others] == untouched, "another panel was burned"
            assert self.line.interrupts == 0
            self.scanned_since_put_in |= panel is self.inside
            if self.line.is_running:
                (verdict,) = verdicts
                self.judge(panel, verdict)
            else:
                assert mishap[0] == "kill"
                panel.attempts.append(False)
                self.restart(self.shift)

        def judge(self, panel, verdict):
            stored, tuning = panel.stored(), self.shift["tuning"]
            assert verdict["serial"] == panel.label
            assert verdict["reason"] != "internal", verdict
            is_warned = any("p.yaml has changed" in text for text in verdict.get("warnings", ()))
            assert is_warned == self.is_profile_edited, "silent edit"
            if self.shift["has_one_attempt"] and panel.own_failures and not self.shift["rework"]:
                assert verdict["reason"] in ("too_many_attempts", "already_passed"), "tested again"
            assert verdict["reason"] != "too_many_attempts" or not all(panel.attempts)
            panel.own_failures += verdict["reason"] in OWN_FAILURES
            if verdict["reason"] not in NO_ATTEMPT:
                panel.attempts.append(verdict["result"] == "pass")
            if verdict["reason"] == "already_passed":
                assert stored == panel.good, "called done"
                assert ENDS.items() <= stored.items(), "called done"
            if verdict["result"] == "pass":
                # What a shift with this profile tuned or calibrated for the panel may stay.
                own = [shift for shift in panel.burned_in if shift["curve"] == self.shift["curve"]]
                is_calibrated = any(shift["light"] == "--calibrate" for shift in own)
                curve = ENDS if is_calibrated else CURVES[self.shift["curve"]]
                assert curve.items() <= stored.items(), "false PASS"
                assert not self.shift["light"] or abs(panel.gamma() - 2.2) <= 0.21, "false PASS"
                ways = [self.shift] if tuning or self.shift["table_vcom"] else own
                assert any(stored["VCOM"] in vcoms_after(way, panel) for way in ways), "false PASS"
                assert tuning != "meter" or panel.floor <= MOST_FLICKER, "false PASS"
                if self.shift["table_vcom"]:
                    sha256 = hashlib.sha256(Path("t.csv").read_bytes()).hexdigest()
                    assert self.rig.records()[-1].per_panel_sha256 == sha256, "old table"
                panel.good = stored

        @invariant()
        def the_report_is_what_happened(self):
            report = self.rig.json("ledger", "report")["reports"][0]
            tried = [panel for panel in self.panels.values() if panel.attempts]
            assert (report["panels"], report["first_pass"], report["final_pass"]) == (
                len(tried),
                sum(panel.attempts[0] for panel in tried),
                sum(panel.good is not None for panel in tried),
            )

    return Shifts


@pytest.fixture
def run_shifts(make_rig, wiretap, monkeypatch, in_memory_folder):
    def run(examples, tunings=TUNINGS, events=EVENTS, **fixed):
        limits = settings(max_examples=examples, stateful_step_count=25, phases=[Phase.generate])
        shifts = shifts_with(tunings).map(lambda shift: shift | fixed)
        machine = machine_for(make_rig, wiretap, monkeypatch, shifts, events)
        run_state_machine_as_test(machine, settings=settings(limits, report_multiple_bugs=False))

    return run


@pytest.mark.parametrize("examples", [2, pytest.param(150, marks=pytest.mark.slow)])
def test_a_pass_names_a_good_panel_and_the_report_is_true(run_shifts, examples):
    run_shifts(examples)


def raw_mode(keyboard, end_burst=Keyboard._end_burst):
    """A scan's second Enter acts as a key of its own, a moment later."""
    if keyboard._burst.endswith(("\r\n", "\t\r")):
        keyboard.send("\r", after_s=0.01)
    end_burst(keyboard)


def no_others(*_, **__):
    return ()


def least_reading_decides(measure, *args):
    readings = []

    def noted(code):
        readings.append(measure(code))
        return readings[-1]

    return find_minimum(noted, *args)._replace(flicker=min(readings))


def ever_passed(history, _registers):
    return bool(history.last_pass)


ONE_READING = {
    "light.vcom.search.find_minimum": least_reading_decides,
    "light.phases.judging.read_flicker": lambda _optics, check: check.tuned_flicker or 0.0,
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("without_it", "tunings", "found"),
    [
        ({"cli.terminal.keyboard.Keyboard._end_burst": raw_mode}, ["eye"], "false PASS"),
        (
            {"production.left_panel.LeftPanelGuard._others": no_others},
            TUNINGS,
            "false PASS|another",
        ),
        (ONE_READING, ["meter"], "false PASS"),
        ({"production.history.History.is_done": ever_passed}, TUNINGS, "called done"),
    ],
    ids=["scanner", "left panel", "meter", "done"],
)
def test_the_machine_notices_each_fix_taken_out(
    run_shifts, monkeypatch, without_it, tunings, found
):
    """In the kinds of shift that use the fix."""
    for fix, stand_in in without_it.items():
        monkeypatch.setattr(f"gammactl.{fix}", stand_in)
    with pytest.raises(AssertionError, match=found):
        run_shifts(500, tunings, events=(), light=None, has_table=False, has_one_attempt=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("event", "fix", "stand_in", "found"),
    [
        (0, "production.line.Fixture._claim_serial", lambda *_: lambda: None, "two fixtures"),
        (1, "production.shift.Shift.with_current_table", lambda same: same, "old table|false PASS"),
        (2, "production.shift.Shift.edit_warnings", no_others, "silent edit"),
        (3, "ledger.sqlite.overwrite.OverwriteGuard.has_lost_records", no_others, "lost records"),
        (4, "production.line.require_attempts_left", no_others, "tested again"),
    ],
    ids=["claim", "table", "profile", "ledger", "attempts"],
)
def test_the_machine_notices_each_event_left_unhandled(
    run_shifts, monkeypatch, event, fix, stand_in, found
):
    monkeypatch.setattr(f"gammactl.{fix}", stand_in)
    tunings = ["meter"] if found == "tested again" else [None]
    fixed = {"light": None, "rework": False, "has_table": True, "has_one_attempt": True}
    with pytest.raises(AssertionError, match=found):
        run_shifts(200, tunings, [EVENTS[event]], **fixed)
