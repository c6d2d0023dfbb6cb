"""Any run of commands against a plain model: nothing but a burn ever changes OTP."""

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from tests.rigs import save

BANK = st.sampled_from([None, 0, 1])
NEAR_THE_LIMITS = st.sampled_from([0, 299, 300, 301, 400, 511, 512, 513, 960])
GAINS = {"+1": 1, "-3": 8, "external": 128}
VALUES = st.fixed_dictionaries(
    {},
    optional={
        "OUT1": st.sampled_from([512, 0x340, 0x27F, 1023]),
        "OUT8": st.sampled_from([0, 0x040, 0x17F, 512]),
        **dict.fromkeys(("VCOM", "VCOM_LOW", "VCOM_HIGH"), NEAR_THE_LIMITS),
    },
).filter(bool)
READ_COMMANDS = [
    *(["id"], ["scan"], ["doctor"], ["read"], ["read", "--otp"], ["limits"], ["bank"], ["dump"]),
    *(["dump", "--otp"], ["read", "--bank", "0"], ["read", "--otp", "--bank", "1"]),
    *(["mock", "show"], ["ledger", "list"], ["ledger", "report"], ["ledger", "export"]),
    ["burn-otp", "--current", "--dry-run"],
    ["burn-otp", "OUT1=900"],
]


def words(values, bank=None):
    chosen = [] if bank is None else ["--bank", bank]
    return [f"{name}=0x{code:x}" for name, code in values.items()] + chosen


def fits(codes, *, with_vcom=True):
    low, high = codes["VCOM_LOW"], codes["VCOM_HIGH"]
    return low <= (codes["VCOM"] if with_vcom else low) <= high


def machine_for(make_rig):
    class Commands(RuleBasedStateMachine):
        @initialize(part=st.sampled_from(["BUF08630", "BUF08832"]), used=st.sampled_from([0, 13]))
        def new_chip(self, part, used):
            self.rig = make_rig("mock", part, used=used)
            self.stored = [self.rig.stored(bank) for bank in (0, 1)]
            self.wear = [self.rig.wear(bank) for bank in (0, 1)]
            self.bank, self.live = 0, dict(self.stored[0])

        def selected(self, bank):
            if bank not in (None, self.bank):  # what is live after a change of bank is not modelled
                self.bank, self.live = bank, self.rig.staged()

        @rule(command=st.sampled_from(READ_COMMANDS))
        def look(self, command):
            assert self.rig.run(*command).code in (0, 4)

        @rule(values=VALUES, latch=st.booleans(), in_batch=st.booleans())
        def write(self, values, latch, in_batch):
            command = ["write", *words(values), *["--no-latch"] * (not latch)]
            result = self.rig.run(*["batch"] if in_batch else command, stdin=" ".join(command))
            allowed = fits(self.live | values, with_vcom="VCOM" in values)
            assert result.code in ((0,) if allowed else (2, 4))
            self.live |= values if allowed else {}

        @rule(gain=st.sampled_from(list(GAINS)))
        def gain(self, gain):
            assert self.rig.run("gain", gain).code == (0 if "GAIN" in self.live else 2)
            self.live |= {"GAIN": GAINS[gain]} if "GAIN" in self.live else {}

        @rule(high=NEAR_THE_LIMITS)
        def limits(self, high):
            allowed = high >= self.live["VCOM_LOW"]
            assert self.rig.run("limits", "--high", high).code == (0 if allowed else 4)
            self.live |= {"VCOM_HIGH": high} if allowed else {}

        @rule()
        def latch(self):
            self.rig.json("latch")
            assert self.rig.outputs()["OUT8"] == self.live["OUT8"]

        @rule(command=st.sampled_from([["acquire"], ["reset", "--yes"], ["mock", "power-cycle"]]))
        def reload(self, command):
            self.rig.json(*command)
            self.live = dict(self.stored[self.bank])

        @rule(bank=st.sampled_from([0, 1]))
        def select(self, bank):
            self.rig.json("bank", bank)
            self.selected(bank)

        @rule()
        def tune(self):
            result = self.rig.run("--json", "tune", "--meter", "mock")
            self.live |= {"VCOM": result.json["code"]} if result.code == 0 else {}

        @rule(values=VALUES, bank=BANK)
        def verify(self, values, bank):
            same = values.items() <= self.stored[self.bank if bank is None else bank].items()
            code = self.rig.run("verify", *words(values, bank), "--otp").code
            assert code in ((0,) if same else (1, 2))

        @rule(values=VALUES, bank=BANK, dry=st.booleans())
        def burn(self, values, bank, dry):
            target = self.bank if bank is None else bank
            stored, wear = self.stored[target], self.wear[target]
            changes = {name: code for name, code in values.items() if stored[name] != code}
            allowed = fits(stored | values) and all(wear[name] < 15 for name in changes)
            result = self.rig.run("burn-otp", *words(values, bank), "--dry-run" if dry else "--yes")
            assert result.code in ((0,) if allowed else (2, 4)), result
            if allowed and not dry:
                stored |= changes
                wear |= {name: wear[name] + 1 for name in changes}
                if target == self.bank:
                    self.live |= values
                    if not fits(self.live, with_vcom=False):  # the other limit gives way
                        self.live |= {name: stored[name] for name in ("VCOM_LOW", "VCOM_HIGH")}

        @rule(code=st.sampled_from([700, 701]))
        def line(self, code):
            """The mock's panel stays in the fixture, as its serial never changes."""
            self.rig.change(lambda board: setattr(board, "serial", "SAME"))
            save(
                "line.yaml", f"part: {self.rig.board.chip.model.name}\nregisters: {{OUT2: {code}}}"
            )
            stored, wear = self.stored[self.bank], self.wear[self.bank]
            allowed = stored["OUT2"] == code or wear["OUT2"] < 15
            result = self.rig.run("line", "line.yaml", "--rework", "--yes", stdin="SAME\n")
            assert result.code == (not allowed)
            if allowed:
                wear["OUT2"] += stored["OUT2"] != code
                stored["OUT2"] = self.live["OUT2"] = code

        @invariant()
        def the_chip_is_as_modelled(self):
            assert [self.rig.stored(bank) for bank in (0, 1)] == self.stored
            assert [self.rig.wear(bank) for bank in (0, 1)] == self.wear
            assert self.rig.staged() == self.live
            chip = self.rig.board.chip
            assert (chip.memory.bank, chip.violations) == (self.bank, [])

    return Commands


@pytest.mark.sampled
@pytest.mark.parametrize("examples", [5, 25])
def test_commands_in_any_order(make_rig, examples):
    run_state_machine_as_test(
        machine_for(make_rig), settings=settings(max_examples=examples, stateful_step_count=25)
    )
