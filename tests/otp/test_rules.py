"""The ten rules of docs/otp-safety.md, each by its number there."""

import signal
import sqlite3
from contextlib import closing

import pytest

import gammactl
from gammactl.cli.app import App
from gammactl.errors import LedgerError
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.parsing.words import split_words
from gammactl.simulator.chip import SimulatedChip
from gammactl.simulator.faults import Fault
from gammactl.simulator.memory import Memory, OtpCell
from tests.rigs import EIGHTEEN, TV32, TV32_CODES, TV42, TWO_BANKS, ledger_records, run, save


@pytest.fixture
def rig(make_rig):
    return make_rig("real")


def store(rig, pointer, code, writes, bank=0):
    rig.change(lambda board: board.chip.memory.otp[bank].update({pointer: OtpCell(code, writes)}))


def statuses(result):
    return [register["status"] for register in result["registers"]]


def transaction_of(rig, wiretap, wanted, *command):
    """The number that a transaction has when `command` runs; the chip is put back as new."""
    rig.run(*command)
    number = wiretap.hex().index(wanted) + 1
    rig.board.chip.memory.__init__(rig.board.chip.model)
    wiretap.clear()
    return number


def test_1_another_part_is_refused(rig, wiretap):
    result = rig.json("burn-otp", TV42, "--yes", code=4)
    assert (result["outcome"], result["error"]["kind"]) == ("refused", "wrong_part")
    assert wiretap.data_writes() == []


def test_1_a_part_without_otp_names_those_with_it(make_rig):
    error = make_rig("mock", "BUF18830").json("burn-otp", EIGHTEEN, "--yes", code=2)["error"]
    assert "BUF08630, BUF08832 and BUF16821" in error["hint"] + error["message"]


@pytest.mark.parametrize("value", ["VCOM=961", "OUT4=511", "OUT5=513"])
def test_1_an_unusable_code_refuses_a_burn_and_only_warns_on_a_write(rig, value):
    rig.json("burn-otp", "OUT1=900", value, "--yes", code=2)
    assert rig.writes_spent() == 0
    assert value.replace("=", " ") in rig.json("write", value)["warnings"][0]


def test_1_the_api_has_the_same_checks_even_for_a_plan_made_on_another_chip(make_rig, wiretap):
    with make_rig("real", "BUF08832").connect() as chip:
        with pytest.raises(gammactl.InputError, match="usable codes"):
            chip.plan({"VCOM": 961})
        plan = chip.plan({"OUT1": 900})
    with make_rig("real").connect() as chip, pytest.raises(gammactl.RefusedError, match="not a"):
        chip.burn(plan)
    assert wiretap.burns() == []


def test_1_vcom_is_checked_against_the_stored_limits_not_the_live_ones(rig):
    store(rig, 0x1E, 400, 1)
    assert rig.json("burn-otp", "VCOM=450", "--yes", code=4)["error"]["kind"] == "limits"
    rig.json("limits", "--high", "300")
    assert rig.json("burn-otp", "VCOM=390", "--yes")["outcome"] == "burned"


def test_1_one_worn_register_in_the_second_bank_stops_the_whole_burn(rig, wiretap):
    store(rig, 0x1C, 0x02, 15, bank=1)
    error = rig.json("burn-otp", TWO_BANKS, "--yes", code=4)["error"]
    assert (error["kind"], wiretap.burns()) == ("too_few_writes", [])
    assert "GAIN in bank 1 has 1" in error["message"]
    rig.json("burn-otp", TWO_BANKS, "--yes", "--reserve", "0")
    assert rig.wear(1)["GAIN"] == 16


def test_1_a_max_bank_above_15_is_a_bad_read(rig, monkeypatch):
    monkeypatch.setattr(rig.board.chip.memory, "_max_bank_code", lambda _pointer: 16)
    message = rig.json("burn-otp", TV32, "--yes", code=3)["error"]["message"]
    assert message == "the count of OTP writes (MaxBank) reads 16; no chip counts past 15"


def test_1_a_register_with_no_write_left_is_never_planned(make_rig):
    (register,) = make_rig(used=16).json("burn-otp", "OUT1=900", "--dry-run", code=4)["registers"]
    assert (register["status"], register["writes_left"]) == ("not_burned", 0)


@pytest.mark.parametrize("reserve", [-1, 16])
def test_1_a_reserve_that_no_chip_can_keep_is_bad_input(rig, reserve):
    with rig.connect() as chip:
        plan = chip.plan({"OUT1": 900})._replace(reserve=reserve)
        with pytest.raises(gammactl.InputError, match="0 to 15"):
            chip.burn(plan)


@pytest.mark.parametrize("used", [0, 1, 2, 3])
def test_1_the_plan_counts_each_earlier_write(make_rig, used):
    (register,) = make_rig(used=used).json("burn-otp", "OUT1=900", "--dry-run")["registers"]
    assert register["writes_left"] == 16 - used - 1


def test_2_only_what_differs_is_burned(rig):
    rig.json("burn-otp", TV32, "--yes")
    result = rig.json("burn-otp", TV32, "VCOM=380", "--yes")
    assert statuses(result) == ["unchanged"] * 8 + ["burned"] + ["unchanged"] * 3
    assert rig.wear() == dict.fromkeys(TV32_CODES, 1) | {"VCOM": 2}


def test_2_a_worn_out_register_that_is_right_is_no_obstacle(rig):
    store(rig, 0, 880, 16)
    assert statuses(rig.json("burn-otp", TV32, "--yes"))[0] == "unchanged"


def test_3_a_flipped_bit_neither_spends_a_write_nor_fails_a_panel(rig, wiretap):
    rig.json("burn-otp", "OUT1=900", "--yes")
    wiretap.clear()
    rig.json("burn-otp", "OUT1=900", "--yes")
    for at in range(1, len(wiretap.transactions)):
        rig.arm(Fault.BIT_FLIP, at)
        assert rig.json("burn-otp", "OUT1=900", "--yes")["outcome"] == "unchanged", at


def test_3_one_lost_acquire_does_not_pass_live_codes_as_stored(rig, monkeypatch):
    def lost_once(_memory):
        monkeypatch.setattr(Memory, "acquire_all", acquire_all)

    acquire_all = Memory.acquire_all
    rig.json("write", "OUT1=900")
    monkeypatch.setattr(Memory, "acquire_all", lost_once)
    profile = save("p.yaml", "part: BUF08630\nregisters: {OUT1: 900}")
    assert rig.run("verify", profile, "--otp").code == 1


def test_3_a_live_gain_is_not_taken_as_stored_if_the_general_acquire_skips_it(rig, monkeypatch):
    def outputs_and_vcom_only(memory):
        for pointer in memory.model.names:
            if pointer <= 0x12:
                memory.acquire_one(pointer)

    monkeypatch.setattr(Memory, "acquire_all", outputs_and_vcom_only)
    rig.json("write", "GAIN=-2")
    assert rig.json("burn-otp", "GAIN=-2", "--yes")["outcome"] == "burned"


def test_3_reads_that_never_agree_burn_nothing(rig, wiretap):
    wiretap.before_each = lambda board: board.transactions % 2 or board.arm(Fault.BIT_FLIP)
    assert rig.json("burn-otp", TV32, "--yes", code=3)["error"]["kind"] == "noise"
    assert wiretap.burns() == []


def test_4_without_a_terminal_or_yes_it_refuses_before_touching_the_bus(rig, wiretap):
    result = rig.run("--json", "burn-otp", TV32, stdin="BURN\n")
    assert result.code == 4
    assert result.kind == "no_confirmation"
    assert wiretap.transactions == []


def answer_with(monkeypatch, action):
    monkeypatch.setattr(App, "can_ask", True)
    monkeypatch.setattr(App, "confirm", lambda *_: action())


def test_4_a_panel_swapped_while_asking_is_not_burned(rig, monkeypatch, wiretap):
    answer_with(monkeypatch, lambda: rig.board.chip.memory.wear(3))
    assert rig.json("burn-otp", TV32, code=4)["error"]["kind"] == "chip_changed"
    assert wiretap.burns() == []


def test_4_a_tuned_vcom_is_not_burned_into_another_blank_panel(rig, monkeypatch, wiretap):
    rig.json("write", "VCOM=391")
    answer_with(monkeypatch, rig.board.power_cycle)
    assert rig.json("burn-otp", "--current", code=4)["error"]["kind"] == "chip_changed"
    assert wiretap.burns() == []


@pytest.mark.parametrize(
    ("meanwhile", "kind", "code"),
    [
        (lambda rig: rig.board.chip.memory.wear(15), "chip_changed", 4),
        (lambda _: signal.raise_signal(signal.SIGINT), "interrupted", 130),
    ],
)
def test_4_after_a_wait_for_the_ledger_everything_is_checked_again(
    rig, monkeypatch, wiretap, meanwhile, kind, code
):
    real_store = Ledger.store
    monkeypatch.setattr("gammactl.otp.burn._SLOW_LEDGER_S", -1)
    monkeypatch.setattr(Ledger, "store", lambda *given: (meanwhile(rig), real_store(*given)))
    assert rig.json("burn-otp", TV32, "--yes", code=code)["error"]["kind"] == kind
    assert ([record.outcome for record in rig.records()], wiretap.burns()) == (["refused"], [])


def test_4_a_doctored_plan_gets_past_no_guard(make_rig):
    rig = make_rig(used=15)
    with rig.connect() as chip:
        plan = chip.plan({"OUT1": 900})
        assert not plan.allowed
        with pytest.raises(gammactl.RefusedError):
            chip.burn(plan._replace(refusals=()))
    assert rig.wear()["OUT1"] == 15


def test_4_another_part_put_in_after_the_plan_is_not_burned(rig, wiretap):
    with rig.connect() as chip:
        plan = chip.plan({"OUT1": 900})
        rig.board.chip.model = rig.board.chip.model._replace(die_id=0x2280)
        wiretap.clear()
        with pytest.raises(gammactl.RefusedError, match="no longer a BUF08630"):
            chip.burn(plan)
    assert set(wiretap.hex()) == {"e8 3d e9"}, "nothing but its ID is read"


def test_4_a_plan_is_not_burned_under_another_profiles_name(rig, wiretap):
    with rig.connect() as chip:
        plan = chip.plan({"OUT1": 900})._replace(profile=gammactl.load_profile(TV32))
        with pytest.raises(gammactl.InputError, match="not made for this profile"):
            chip.burn(plan)
    assert wiretap.burns() == []


def test_4_a_plan_for_an_unknown_bank_is_not_burned_where_the_bank_is_known(rig, wiretap):
    with gammactl.connect(rig.adapter) as chip:
        plan = chip.plan({"OUT1": 900})
    with rig.connect() as chip, pytest.raises(gammactl.InputError, match="not made for this"):
        chip.burn(plan)
    assert wiretap.burns() == []


def test_5_the_intent_is_on_disk_before_the_first_burn_frame(rig, wiretap):
    number = transaction_of(rig, wiretap, "e8 00 43 70", "burn-otp", TV32, "--yes")
    seen = []
    wiretap.before[number] = lambda _: seen.append(ledger_records()[-1])
    rig.json("burn-otp", TV32, "--yes", "--serial", "P2")
    assert (seen[0].serial, seen[0].outcome, seen[0].ended_at) == ("P2", "interrupted", None)
    assert {step.name: step.target for step in seen[0].registers} == TV32_CODES
    assert rig.records()[-1].outcome == "burned"


def test_5_the_ledger_is_fully_synchronous():
    with closing(Ledger("ledger.db", writable=True)) as ledger:
        assert list(ledger.query("PRAGMA synchronous")) == [(2,)]
        assert list(ledger.query("PRAGMA fullfsync")) == [(1,)]


def fail_store(monkeypatch, *, when_ended):
    real_store = Ledger.store

    def store_or_fail(ledger, record):
        if bool(record.ended_at) == when_ended:
            with ledger._errors("write"):
                raise sqlite3.OperationalError("disk I/O error")
        real_store(ledger, record)

    monkeypatch.setattr(Ledger, "store", store_or_fail)


def test_5_if_the_intent_cannot_be_recorded_nothing_is_burned(rig, monkeypatch, wiretap):
    fail_store(monkeypatch, when_ended=False)
    assert rig.json("burn-otp", TV32, "--yes", code=4)["error"]["kind"] == LedgerError.kind
    assert wiretap.burns() == []


def test_5_a_burn_whose_end_is_not_recorded_is_no_success(rig, monkeypatch):
    fail_store(monkeypatch, when_ended=True)
    result = rig.json("burn-otp", TV32, "--yes", code=5)
    assert (result["outcome"], statuses(result)) == ("failed", ["burned"] * 12)
    assert rig.records()[0].outcome == "interrupted"


def test_6_each_burn_is_followed_by_silence_an_acquire_and_its_read_back(rig, wiretap):
    times = []
    wiretap.before_each = lambda board: times.append(board.clock.now())
    rig.json("burn-otp", "OUT1=900", "OUT2=800", "--yes")
    first, second = wiretap.burn_numbers()
    assert wiretap.hex()[first : second - 1] == ["e8 40", *["e8 3f e9", "e8 00 e9"] * 2]
    assert times[first] - times[first - 1] >= 1e-3


def test_6_it_stops_at_the_first_register_that_did_not_take(rig, wiretap):
    number = transaction_of(rig, wiretap, "e8 02 42 a2", "burn-otp", TV32, "--yes")
    wiretap.before[number] = lambda board: board.arm(Fault.VS_OFF)
    result = rig.json("burn-otp", TV32, "--yes", code=5)
    assert statuses(result) == ["burned"] * 2 + ["not_burned"] * 10
    assert len(wiretap.burns()) == 3


def test_6_the_right_code_is_no_proof_unless_the_count_moved(rig, monkeypatch):
    def store_uncounted(chip, pointer, code):
        chip.memory.otp[0][pointer] = OtpCell(code, 3)

    store(rig, 0, 880, 3)
    monkeypatch.setattr(SimulatedChip, "_program", store_uncounted)
    result = rig.json("burn-otp", "OUT1=900", "OUT2=800", "--yes", code=5)
    assert result["error"]["kind"] == "unproven"
    assert statuses(result) == ["unknown", "not_burned"]


def test_6_a_bank_pin_that_does_not_reach_the_chip_costs_one_write(rig, monkeypatch):
    monkeypatch.setattr(rig.board.chip, "set_bksel", lambda _level: None)
    assert rig.json("burn-otp", TWO_BANKS, "--yes", code=5)["error"]["kind"] == "bank_pin"
    assert rig.writes_spent() == 1


def test_6_the_limits_are_never_inverted_on_a_chip_that_loads_nothing_when_bksel_moves(
    rig, monkeypatch, violations
):
    def window(low):
        return {"VCOM_LOW": low, "VCOM": low + 20, "VCOM_HIGH": low + 40}

    monkeypatch.setattr(
        SimulatedChip, "set_bksel", lambda chip, level: setattr(chip.memory, "bank", level)
    )
    for low in (300, 310):
        banks = {0: window(low), 1: window(low + 300)}
        rig.json("burn-otp", save("p.yaml", f"part: BUF08630\nbanks: {banks}"), "--yes")
    assert violations == []


def test_7_a_burn_that_provably_did_not_land_is_sent_once_more(make_rig, wiretap):
    rig = make_rig("i2c")  # a bridge sends the rest of a refused frame, so its bytes differ
    number = transaction_of(rig, wiretap, "e8 00 43 84", "burn-otp", "OUT1=900", "--yes")
    rig.arm(Fault.NACK, number)
    assert rig.json("burn-otp", "OUT1=900", "--yes")["outcome"] == "burned"
    assert wiretap.hex()[number - 1 : number + 1] == ["e8", "e8 40"]
    assert rig.writes_spent() == 1


def test_7_it_is_never_sent_a_third_time(rig, wiretap, monkeypatch):
    def refuse_burns(chip, byte):
        if chip._high_byte is None and byte & 0x40:
            chip._expecting = type(chip._expecting).NOTHING
            refused.append(byte)
        else:
            take_data(chip, byte)

    refused, take_data = [], SimulatedChip._take_data
    monkeypatch.setattr(SimulatedChip, "_take_data", refuse_burns)
    assert statuses(rig.json("burn-otp", "OUT1=900", "--yes", code=5)) == ["not_burned"]
    assert len(refused) == 2


def test_7_a_burn_that_was_acknowledged_is_not_sent_again(rig, wiretap):
    rig.arm(Fault.VS_OFF)
    rig.json("burn-otp", "OUT1=900", "--yes", code=5)
    assert len(wiretap.burns()) == 1


def test_7_a_moved_count_forbids_a_resend_though_the_value_is_as_before(rig, wiretap, monkeypatch):
    def spoiling(chip, pointer, code):
        program(chip, pointer, code)
        chip.memory.spoil(0, pointer)

    program = SimulatedChip._program
    monkeypatch.setattr(SimulatedChip, "_program", spoiling)
    store(rig, 0, 512, 3)
    rig.arm(Fault.LOST_ACK)
    assert rig.json("burn-otp", "OUT1=900", "--yes", code=5)["error"]["kind"] == "bad_cell"
    assert len(wiretap.burns()) == 1


def test_8_ctrl_c_during_the_last_check_stops_the_burn_before_it_begins(rig, wiretap):
    with rig.connect() as chip:
        plan = chip.plan({"OUT1": 900})
        wiretap.clear()
        wiretap.before[1] = lambda _: signal.raise_signal(signal.SIGINT)
        with pytest.raises(KeyboardInterrupt):
            chip.burn(plan)
    assert wiretap.burns() == []


def test_8_in_the_api_ctrl_c_is_delivered_once_the_burn_is_done_and_recorded(rig, wiretap):
    wiretap.before_each = lambda _: wiretap.burns() and signal.raise_signal(signal.SIGINT)
    with rig.connect() as chip, pytest.raises(KeyboardInterrupt):
        chip.burn(chip.plan(gammactl.load_profile(TV32)))
    assert (rig.stored(), rig.records()[0].outcome) == (TV32_CODES, "burned")


@pytest.mark.parametrize("part", ["BUF08630", "BUF08832"])
@pytest.mark.parametrize(
    ("words", "code"),
    [(["--dry-run"], 0), (["--yes", "--reserve", "15"], 4), (["--yes", "--bank", "1"], 0)],
)
def test_9_the_live_state_is_left_as_found(make_rig, part, words, code):
    rig = make_rig("mock", part, used=2)
    rig.json("write", "OUT1=850", "OUT2=777", "VCOM=450", "VCOM_HIGH=450")
    before = rig.outputs()
    rig.json("burn-otp", "OUT1=900", "VCOM=400", *words, code=code)
    assert (rig.outputs(), rig.staged(), rig.board.chip.memory.bank) == (before, before, 0)


def test_9_a_burn_leaves_live_the_registers_that_it_does_not_name(rig):
    rig.json("write", "OUT1=850", "OUT2=777", "GAIN=-2")
    before = rig.outputs()
    rig.json("burn-otp", "OUT1=900", "--yes")
    assert rig.outputs() == before | {"OUT1": 900}


@pytest.mark.sampled
@pytest.mark.parametrize("fault", [Fault.BIT_FLIP, Fault.SDA_STUCK, Fault.UNPLUGGED])
def test_9_a_fault_in_a_dry_run_restores_the_live_values_or_names_them(make_rig, wiretap, fault):
    def dry_run(at):
        rig = make_rig("real")
        rig.json("write", "OUT1=513", "VCOM=450", "VCOM_HIGH=450")
        before = rig.staged()
        wiretap.clear()
        rig.arm(fault if at else None, at)
        result = rig.run("burn-otp", "OUT1=900", "--dry-run")
        return result, rig.staged() == before, rig.staged()["OUT1"] == 513

    dry_run(None)
    for at in range(1, len(wiretap.transactions) + 1):
        result, all_kept, out1_kept = dry_run(at)
        assert all_kept or result.code == 3, at
        assert out1_kept or "They were: OUT1=513 " in result.err, at


def test_10_a_register_lost_after_its_own_read_back_fails_the_final_check(rig, wiretap):
    number = transaction_of(rig, wiretap, "e8 1c 40 04", "burn-otp", TV32, "--yes")
    wiretap.before[number] = lambda board: board.chip.memory.spoil(0, 0)
    result = rig.json("burn-otp", TV32, "--yes", code=5)
    assert result["error"]["kind"] == "final_check"
    assert statuses(result) == ["not_burned"] + ["burned"] * 11


@pytest.mark.parametrize("source", [[TV32, "VCOM=380"], ["--current"]])
def test_10_a_failed_burn_shows_each_register_and_the_command_that_finishes(rig, wiretap, source):
    rig.json("write", TV32, "VCOM=380")
    wiretap.before_each = lambda board: len(wiretap.burns()) == 3 and board.arm(Fault.UNPLUGGED)
    result = rig.run("burn-otp", *source, "--serial", "it's 7", "--yes")
    assert result.code == 5
    assert "FAILED: 2 burned, 9 not burned, 1 unknown." in result.out
    account = [line.split() for line in result.out.split("FAILED")[1].splitlines()]
    assert [row[-2:] for row in account if "OUT3" in row] == [["UNKNOWN", "?"]]
    wiretap.before_each = None
    rig.arm(None)
    rig.board.power_cycle()
    (command,) = [line for line in result.err.splitlines() if "gammactl burn-otp" in line]
    assert rig.run(*split_words(command)[1:], "--yes").code == 0
    assert (rig.stored(), rig.writes_spent()) == (TV32_CODES | {"VCOM": 380}, 12)
    assert rig.records()[-1].serial == "it's 7"


@pytest.mark.parametrize(
    ("broken", "code", "writes"),
    [
        ("gammactl.otp.burn.make_plan", 3, 0),
        ("gammactl.otp.burn._Burn._prove_all", 5, 1),
        ("gammactl.production.recorder.Recorder.end", 5, 1),
        ("gammactl.cli.commands.burn_otp.count", 5, 1),
    ],
)
def test_10_even_a_bug_ends_in_a_true_exit_code(rig, monkeypatch, broken, code, writes):
    monkeypatch.setattr(broken, None)
    result = run(*rig.options(), "burn-otp", "OUT1=900", "--yes", expects_bug=True)
    assert (result.code, rig.writes_spent(), "Traceback" in result.err) == (code, writes, False)


@pytest.mark.parametrize("used", [0, 3])
def test_a_failed_read_back_offers_a_power_cycle_before_it_blames_the_cell(make_rig, used):
    rig = make_rig(used=used)
    rig.arm(Fault.BAD_CELL)
    hint = rig.json("burn-otp", "OUT1=900", "--yes", code=5)["error"]["hint"]
    assert hint.index("off and on") < hint.index("read --otp") < hint.index("corrupt")


@pytest.mark.parametrize(("vsh", "name"), [(11, "OUT1"), (5, "OUT8")])
def test_1_the_blank_code_may_stay_on_the_wrong_side_of_vsh_but_is_not_burned(make_rig, vsh, name):
    path = save("p.yaml", f"supply: {{vs: 16, vsh: {vsh}}}\nregisters: {{{name}: 512, VCOM: 400}}")
    assert "may stay blank" in make_rig().json("burn-otp", path, "--yes")["warnings"][0]
    worn = make_rig(used=1)
    assert worn.json("burn-otp", path, "--yes", code=4)["error"]["kind"] == "range"
    assert set(worn.wear().values()) == {1}
    worn.json("burn-otp", f"{name}=512", "--yes")


def test_1_a_vcom_above_its_amplifiers_supply_is_refused(mock):
    path = save("p.yaml", "supply: {vs: 16, vcom: 10}\nregisters: {VCOM: 641, VCOM_HIGH: 900}")
    assert (
        "10.02 V, above the 10 V" in mock.json("burn-otp", path, "-y", code=2)["error"]["message"]
    )
    assert mock.writes_spent() == 0
    mock.json("burn-otp", path, "VCOM=640", "--yes")


@pytest.mark.parametrize(("gain", "warns"), [(-3, False), (-4, True), (-6, True), ("ext", False)])
def test_burning_an_inferred_gain_warns_on_every_path(mock, gain, warns):
    path = save("p.yaml", f"part: BUF08630\nregisters: {{GAIN: {gain}}}")
    said = [mock.run("burn-otp", path, "--dry-run").err, mock.run("line", path, "--yes").err]
    with mock.connect() as chip:
        said.append(str(chip.burn(chip.plan({"GAIN": gain})).warnings))
    assert ["inferred" in text for text in said] == [warns] * 3
    assert "inferred" not in mock.run("burn-otp", path, "--yes").err
