"""A returned panel is checked against its own records, and its board replaced."""

from contextlib import closing

import pytest

import gammactl
from gammactl.ledger.record import as_intent
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.otp.plan import Status
from gammactl.simulator.faults import Fault
from tests.ledger.records import pushed
from tests.rigs import TV32, TV32_CODES, error_text, run, save

VERIFY = ("verify", "--otp", "--serial", "A")
PROFILE = ("ledger", "profile", "--serial", "A")


def burn(rig, *words, code=0):
    rig.json("burn-otp", *words, "--serial", "A", "--yes", code=code)


def rewrite_last(rig, change):
    record = change(rig.records()[-1])
    with closing(Ledger(rig.ledger, writable=True)) as ledger:
        ledger.store(record)


def without_bank(record):
    return record._replace(registers=tuple(s._replace(bank=None) for s in record.registers))


def cut_short(record):
    planned = (step._replace(status=Status.PLANNED, after=None) for step in record.registers)
    return record._replace(outcome="interrupted", ended_at=None, registers=as_intent(planned))


def not_compared(found):
    return [(register["bank"], register["name"]) for register in found["not_compared"]]


def test_a_return_is_verified_and_replaced_from_all_of_its_records(mock):
    mock.json("mock", "new", "--keep-panels")
    mock.run("line", TV32, "--yes", "--tune", "--meter", "mock", stdin="B\nA\nA")
    burn(mock, "OUT1=890")
    burn(mock, "OUT2=700", "--bank", 1)
    truth = [mock.stored(0), mock.stored(1)]
    found = mock.json(*VERIFY)
    assert (found["matches"], found["banks"], found["compared"]) == (True, [0, 1], 13)
    assert len(found["records"]) == 3
    mock.json("mock", "insert", "B")
    wrong = mock.json(*VERIFY, code=1)["differences"]
    assert {"bank": 1, "name": "OUT2", "expected": 700, "actual": 512} in wrong
    mock.json(*PROFILE, "-o", "a.yaml")
    assert gammactl.ledger_profile("A", ledger=mock.ledger).sha256 == (
        gammactl.load_profile("a.yaml").sha256
    )
    mock.json("mock", "insert", "SPARE")
    burn(mock, "a.yaml")
    assert [mock.stored(0), mock.stored(1)] == truth
    assert "MATCH" in mock.run(*VERIFY).out


def test_live_codes_neither_count_nor_change(mock):
    burn(mock, TV32)
    mock.json("write", "OUT1=700")
    with mock.connect() as chip, pytest.warns(UserWarning, match="outputs moved"):
        found = chip.verify_serial("A")
    assert (found.matches, found.compared, mock.outputs()["OUT1"]) == (True, 12, 700)
    with pytest.raises(TypeError, match="matches"):
        bool(found)


def test_a_cut_burn_is_never_a_match_until_it_is_finished(mock):
    burn(mock, TV32)
    burn(mock, "OUT1=890")
    rewrite_last(mock, cut_short)
    found = mock.json(*VERIFY, code=1)
    assert (found["matches"], found["differences"]) == (False, [])
    assert not_compared(found) == [(0, "OUT1")]
    assert "MATCH" not in mock.run(*VERIFY).out
    assert "OUT1 in bank 0" in error_text(mock.run(*PROFILE), 2)
    burn(mock, "OUT1=890")
    assert mock.json(*VERIFY)["compared"] == 12


def test_a_spoiled_cell_is_not_taken_for_the_panels_code(mock):
    burn(mock, TV32)
    mock.arm(Fault.BAD_CELL)
    burn(mock, "OUT1=890", code=5)
    assert not_compared(mock.json(*VERIFY, code=1)) == [(0, "OUT1")]


def test_a_failed_burn_that_changed_nothing_leaves_the_earlier_codes(mock):
    burn(mock, TV32)
    mock.arm(Fault.VS_OFF)
    burn(mock, "OUT1=890", "OUT2=740", code=5)
    result = mock.run(*VERIFY)
    assert result.code == 0
    assert "did not pass" in result.err


def test_a_bank_out_of_reach_is_named(make_rig):
    rig = make_rig("232h")
    burn(rig, "OUT1=900", "--bank", 0)
    burn(rig, "OUT1=890", "--bank", 1)
    rig.bksel = "tied:0"
    found = rig.json(*VERIFY, code=1)
    assert (found["compared"], not_compared(found)) == (1, [(1, "OUT1")])
    assert rig.json(*VERIFY, "--bank", 0)["matches"]
    rig.bksel = None
    assert "--bksel" in error_text(rig.run(*VERIFY), 2)


@pytest.mark.parametrize("bank", [0, 1])
def test_a_burn_with_no_bank_is_placed_by_the_codes_that_it_found(mock, bank):
    burn(mock, "OUT1=900", "--bank", 0)
    burn(mock, "OUT1=890", "--bank", bank)
    rewrite_last(mock, without_bank)
    found = mock.json(*VERIFY)
    assert (found["banks"], found["compared"]) == ([0, 1][: bank + 1], bank + 1)


def test_a_burn_that_fits_either_bank_is_not_guessed(mock):
    burn(mock, "OUT1=900", "OUT2=800", "--bank", 0)
    burn(mock, "OUT1=900", "--bank", 1)
    burn(mock, "OUT1=890")
    rewrite_last(mock, without_bank)
    found = mock.json(*VERIFY, code=1)
    assert (found["compared"], not_compared(found)) == (1, [(0, "OUT1"), (1, "OUT1")])


def test_records_with_no_bank_give_a_profile_with_none(mock):
    burn(mock, TV32)
    rewrite_last(mock, without_bank)
    assert "name no bank" in mock.run(*VERIFY).err
    assert mock.json(*VERIFY, "--bank", 1, code=1)["differences"]
    assert mock.json(*PROFILE)["profile_sha256"] == gammactl.load_profile(TV32).sha256


def test_simulated_and_real_records_are_kept_apart(mock, make_rig):
    burn(mock, "OUT1=900")
    assert "SIMULATED" in mock.run(*PROFILE).out
    real = make_rig("232h")
    assert "its burns were simulated" in error_text(real.run(*VERIFY), 2)
    burn(real, "OUT1=890")
    burn(mock, "OUT1=880")
    assert real.json(*VERIFY)["matches"]
    assert mock.json(*VERIFY)["matches"]
    assert gammactl.ledger_profile("A", ledger=mock.ledger).codes(0) == {"OUT1": 890}


def test_an_unknown_serial_and_one_that_was_only_refused_have_no_codes(mock):
    burn(mock, "OUT1=900")
    rewrite_last(mock, lambda record: record._replace(outcome="refused"))
    for command in (VERIFY, PROFILE):
        assert "refusal" in error_text(mock.run(*command), 2)
        assert "no record" in error_text(mock.run(*command[:-1], "B"), 2)


@pytest.mark.parametrize(
    "words",
    [
        ("verify", "--serial", "A"),
        (*VERIFY, "OUT1=900"),
        ("verify", "OUT1=900", "--from", "postgresql:///x"),
        (*VERIFY, "--from", "ledger.db"),
        (*VERIFY, "--bank", 1),
        (*PROFILE, "abcd"),
        PROFILE[:2],
    ],
)
def test_options_that_do_not_go_together_are_refused(mock, words):
    burn(mock, "OUT1=900")
    assert mock.run(*words).code == 2


def test_the_comments_lead_to_the_recipe(mock):
    burn(mock, TV32)
    recipe, record = "ab" * 32, mock.records()[-1]
    rewrite_last(mock, lambda r: r._replace(recipe_sha256=recipe, deviation="ECO 7\nname: x"))
    with closing(Ledger(mock.ledger, writable=True)) as ledger:
        ledger.keep_profile(recipe, ledger.profile_texts("")[record.profile_sha256])
    text = mock.run(*PROFILE).out
    assert all(each in text for each in (record.id, recipe, "ECO 7"))
    replacement = gammactl.load_profile(save("a.yaml", text))
    assert (replacement.name, replacement.supply) == ("A", gammactl.load_profile(TV32).supply)
    found = mock.json("ledger", "profile", "abab")
    assert (found["recipe_sha256"], found["profile_sha256"]) == (recipe, record.profile_sha256)


def test_the_central_database_joins_two_stations_records(mock, url):
    burn(mock, TV32)
    mock.ledger = "two.db"
    burn(mock, "VCOM=390")
    pushed(url, "two.db")
    pushed(url)
    mock.ledger = "none.db"
    assert mock.json(*VERIFY, "--from", url)["compared"] == 12
    assert run(*PROFILE, "--from", url, "-o", "a.yaml").code == 0
    for profile in (gammactl.load_profile("a.yaml"), gammactl.ledger_profile("A", url=url)):
        assert profile.codes(0) == TV32_CODES | {"VCOM": 390}
    with mock.connect() as chip:
        assert chip.verify_serial("A", url=url).matches
