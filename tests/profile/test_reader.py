import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gammactl
from gammactl.errors import InputError
from tests.rigs import ROOT, TV32, TV32_CODES, run, save

CLEAN = """\
# {comment}
part: BUF08832
supply: {{vs: 16 V}}
registers:
  OUT1: 960  # {comment}
  OUT2: 6.5 V
  VCOM: 0x181
"""
CODES = {"OUT1": 960, "OUT2": 416, "VCOM": 385}
PLAIN = CLEAN.format(comment="plain")
CHINESE = CLEAN.format(comment="\u4f3d\u9a6c\u7535\u538b\u8868")


def load(content):
    return gammactl.load_profile(save("p.yaml", content))


def refusal(content):
    result = run("profile", "check", save("p.yaml", content))
    assert result.code == 2
    return result.err


@pytest.mark.parametrize(
    "content",
    [
        *(CHINESE.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CHINESE.encode(e) for e in ("utf-16-le", "gbk")),
        CLEAN.format(comment="\u5085\u529f\u8a31\u84cb").encode("big5"),
        CLEAN.format(comment="R\u00e9glage \u00b15 \u00b5s \u2026 OUT3: 1").encode("cp1252"),
        CLEAN.format(comment="next line \u0085  OUT3: 1"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("  ", "\t"),
        PLAIN.replace(" ", "\u00a0"),
        PLAIN.upper(),
        PLAIN.lower(),
        PLAIN.replace("960", '"960"').replace("OUT2", "Out 2").replace("0x181", "181h"),
        PLAIN.replace("960", "960.0").replace("6.5 V", "6,5 V").replace("8832", "8832AIPWPR"),
        PLAIN.replace("16 V", "16,0 V").replace("6.5 V", "6500 mV"),
        "---\nversion: 1\n" + PLAIN + "...\n\x1a",
    ],
    ids=lambda content: ascii(content)[:16],
)
def test_an_ordinary_file_gives_the_same_codes_as_a_clean_one(content):
    profile = load(content)
    assert (profile.codes(), profile.sha256) == (CODES, load(PLAIN).sha256)


def test_every_fault_is_reported_in_one_go_with_its_line_and_text():
    text = refusal(
        "part: BUF08630\n"
        "registres: {}\n"
        "supply: {vs: 16 V}\n"
        "registers:\n"
        "  OUT0: 900\n"
        "  OUT1: 0700\n"
        "  OUT2: 6.5\n"
        "  OUT3: 1E2\n"
        "  OUT4: 6:30\n"
        "  OUT5: on\n"
        "  OUT6:\n"
        "  out1: 800\n"
        "  OUT7: 1024\n"
        "  OUT8: 17 V\n"
        "  VCOM: 961\n"
    )
    found = dict(re.findall(r"error: p\.yaml:(\d+): (.*)", text))
    expected = {
        "2": "Did you mean registers?",
        "5": "has no OUT0",
        "6": "'0700'",
        "7": "6.5 V",
        "8": "'1E2'",
        "9": "'6:30'",
        "10": "'on'",
        "11": "empty",
        "12": "first at p.yaml:6",
        "13": "'1024'",
        "14": "'17 V'",
        "15": "VCOM 961",
    }
    assert list(found) == list(expected)
    assert [line for line, said in expected.items() if said not in found[line]] == []


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (PLAIN.replace("supply: {vs: 16 V}\n", ""), "p.yaml:5: OUT2: '6.5 V' is in volts"),
        (PLAIN.replace("16 V", "24 V"), "p.yaml:3: a supply of 24 V is outside"),
        (PLAIN.replace("16 V", "20.000001 V"), "a supply of 20.000001 V is outside"),
        (PLAIN.replace("16 V", "8.9999999 V"), "a supply of 8.9999999 V is outside"),
        (PLAIN.replace("16 V", "0"), "p.yaml:3: a supply of 0 V"),
        (PLAIN + "part: BUF08630\n", "p.yaml:8: part is given twice"),
        (PLAIN + "version: 3\nfuture: 1\n", "p.yaml:8: this profile has version 3"),
        (PLAIN + "OUT3: 700\n", "p.yaml:8: OUT3 is at the top level"),
        (PLAIN + "banks: {2: {}}\n", "'2' is not a bank"),
        (PLAIN + "banks: {1: {OUT8: 2}}\n", "p.yaml:8: '2' could be volts or a code"),
        (PLAIN + "---\n" + PLAIN, "second document"),
        (PLAIN + "  VCOM_HIGH: 300\n", "p.yaml:7: VCOM 385 is outside the limits"),
        (PLAIN.replace("OUT2: ", "OUT2:"), "p.yaml:6: not valid YAML"),
        (PLAIN.replace("960", "12"), "p.yaml:5: '12' could be volts or a code"),
        (PLAIN.replace("960", "!!python/object/apply:os.system [id]"), "must be a single value"),
        ("part: BUF08832\nregisters: {OUT1: 15, OUT2: 12, OUT3: 9}", "volts without their unit"),
        ("part: BUF18830\nbanks: {0: {OUT0: 900}}", "Parts that have it"),
        ("# nothing yet\n", "p.yaml: is empty"),
        ("part: BUF08832\n", "sets no register"),
        ("registers: {OUT1: 900}", "names no part"),
        (b"PK\x03\x04 a spreadsheet", "profile import"),
        ("#" * 300_000, "limit of 256 KiB"),
        ("a: " + "[" * 50_000, "limit of 16 levels"),
        ("a: &a 1\nb: [" + "*a," * 200 + "]", "limit of 100 aliases"),
        (
            "a0: &a0 [1,2,3,4,5,6,7,8,9]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9)),
            "limit of 10000 entries",
        ),
    ],
    ids=lambda value: ascii(value)[-24:],
)
def test_a_fault_is_named_with_its_place(content, said):
    assert said in refusal(content)


@pytest.mark.parametrize("command", ["write", "burn-otp", "verify"])
def test_a_table_in_place_of_a_profile_points_to_import(mock, command):
    result = mock.run(command, ROOT / "examples/gamma-table.csv")
    assert (result.code, "gammactl profile import" in result.err) == (2, True)


def test_each_bank_is_the_shared_registers_plus_its_own_and_overrides_win():
    save("p.yaml", PLAIN + "banks:\n  0:\n  1: {OUT1: 900, VCOM: 400}\n")
    profile = gammactl.load_profile("p.yaml", {"vcom": "6 V"})
    assert profile.codes(0) == CODES | {"VCOM": 384}
    assert profile.codes(1) == CODES | {"OUT1": 900, "VCOM": 384}


def test_the_hash_follows_the_codes_and_not_the_name():
    clean = load(PLAIN).sha256
    assert load(PLAIN + "name: other\n").sha256 == clean
    assert load(PLAIN.replace("960", "961")).sha256 != clean


def test_the_shipped_example_has_the_real_curve():
    assert gammactl.load_profile(TV32).codes() == TV32_CODES


PIECES = st.sampled_from([*"{}[]:,&*!|>#'\"\n\t\\-?%@`\x00\x85", "&a", "*a", "<<: ", "\\U99999999"])


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, len(PLAIN)), PIECES | st.text(max_size=3)), max_size=4))
def test_a_mangled_profile_gives_codes_or_our_own_error(edits):
    content = PLAIN
    for at, piece in edits:
        content = content[:at] + piece + content[at + 1 :]
    with suppress(InputError):
        profile = load(content.encode(errors="replace"))
        assert all(0 <= code <= 1023 for b in profile.banks for code in profile.codes(b).values())


@pytest.mark.slow
@given(st.binary(max_size=60))
def test_any_bytes_in_any_kind_of_file_are_exit_2(content):
    save("f", content + b"\n?: [")
    for command in (
        ["profile", "show", "f"],
        ["profile", "import", "f", "-p", "BUF08630"],
        ["profile", "fit", "f", "-p", "BUF08630", "--vs", "16", "--taps", "0,1,2,3"],
        ["--config", "f", "ledger", "list"],
    ):
        assert run(*command).code == 2
