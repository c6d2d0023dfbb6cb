import pytest

import gammactl
from tests.rigs import EIGHTEEN, SIXTEEN, TV32, TWO_BANKS, run, save

THREE = {"OUT1": 900, "OUT2": 770, "VCOM": 385}
NAMES = ("--names", "OUT1-2,VCOM")


def run_import(content, *options):
    return run(
        "profile",
        "import",
        save("f", content),
        "-p",
        "BUF08630",
        "-o",
        "p.yaml",
        "--force",
        *options,
    )


def codes(content, *options):
    result = run_import(content, *options)
    assert result.code == 0, result.err
    return gammactl.load_profile("p.yaml").codes()


@pytest.mark.parametrize(
    "content",
    [
        "900\n770\n385",
        "900, 770, 385",
        "900 770 385\n",
        "Hex\n384\n302\n181",
        "No,Code\n1,900\n2,770\n3,385",
        "V1,900\nV2,770\nVCOM,385",
        "u16 g[3] = {\n 0x384u, /* 1, 2 */\n 770, // {3}\n 0x181UL,\n};",
        'struct cfg c = { "a{1}", { 1, 2 },\n { 900, 770, 385 }, 7 };',
    ],
)
def test_a_bare_list_needs_names_and_then_gives_them_their_codes(content):
    assert codes(content, *NAMES) == THREE
    result = run_import(content)
    assert (result.code, "--names" in result.err) == (2, True)


def test_a_list_may_run_over_lines_and_skip_values():
    assert codes("900, 770, 0,\n0, 385", "--names", "OUT1-2,-,-,VCOM") == THREE


def test_what_is_left_out_of_a_struct_is_named():
    said = run_import("c = {\n { 900, 770, 385 },\n 423, 0x200 };", *NAMES).err
    assert "f:1: these numbers are left out: 423, 0x200" in said


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("900\n770", "stand in 2 rows and 1 columns"),
        ("a,b,c", "no column holds values"),
        ("900,800\n770,700\n385,380", "--column"),
        ("OUT2,900\nOUT1,770\nVCOM,385", "f:1: --names calls this value OUT1"),
        ("a = {900, 770, 385};\nb = {901, 770, 385};", "2 lists of plain numbers"),
        ("a = {900, 770 + 1, 385};", "no lists of plain numbers"),
        ("a = {900, 0770, 385};", "octal"),
    ],
)
def test_a_list_that_does_not_fit_its_names_is_refused(content, said):
    result = run_import(content, *NAMES)
    assert (result.code, said in result.err) == (2, True), result.err


@pytest.mark.parametrize(
    "script",
    [
        "i2cset -y 1 0x74 0x00 0x8403 w\ni2cset -y 1 0x74 1 0x0203 w\ni2cset -y 1 0x74 0x12"
        " 0x8181 w",
        "sudo i2cset -f -y 1 0x74 0 0x03 0x84 3 2 i && /usr/sbin/i2cset -y 1 116 022 0x81 0x81 i",
        '#!/bin/sh\nA=0x75 # chip\ni2ctransfer -y "$1" w5@$A 0 3 0x84 \\\n 3 2 w3 0x12 0x81 0x81\n'
        "sleep 1\ni2ctransfer -y 1 w1@${A} 0x3d r2 >/dev/null 2>&1\n# i2cset -y 1 0x75 0 0 w",
    ],
)
def test_a_script_is_decoded_as_the_frames_that_it_sends(script):
    assert codes(script) == THREE


@pytest.mark.parametrize(
    ("script", "code", "said"),
    [
        ("i2cset -y 1 0x74 0 0x0384 w", 2, "low byte first"),
        ("i2cset -y 1 0x74 0 0x84", 2, "two bytes"),
        ("i2cset -y 1 0x74 0 3 0x84 s", 2, "count or a checksum"),
        ("i2cset -y -m 0xff 1 0x74 0 0x8403 w", 2, "mask"),
        ("i2cset -y 1 0x74 0 $V w", 2, "'$V' is not a number"),
        ("i2cset -y 1 0x74 8 0x8403 w", 2, "no register at 0x08"),
        ("\nfor i in 0 1; do\ni2cset -y 1 0x74 $i 0x8403 w\ndone", 2, "f:2: loops"),
        ("timeout 1 i2cset -y 1 0x74 0 0x8403 w", 2, "'timeout' is not supported"),
        ("i2ctransfer -y 1 w3@0x74 0 3 0 w3@0x75 0 3 1", 2, "--address"),
        ("i2ctransfer -y 1 w3@0x50 0 3 0", 2, "no register at 0x74"),
        ("i2ctransfer -y 1 w3@0x74 0 0x43 0", 0, "burns OTP"),
        ("i2ctransfer -y 1 w3@0x74 0 3 0 w2@0x50 1 2", 0, "0x50 is not read"),
        ("i2ctransfer -y 1 w3@0x74 0 3 0\ni2ctransfer -y 1 w3@0x74 0 3 1", 0, "replaces 768"),
    ],
)
def test_what_a_script_does_besides_is_refused_or_named(script, code, said):
    result = run_import(script)
    assert (result.code, said in result.err) == (code, True), result.err


@pytest.mark.parametrize("form", ["csv", "c", "i2ctransfer"])
@pytest.mark.parametrize(("path", "bank"), [(TV32, 0), (TWO_BANKS, 1), (SIXTEEN, 0), (EIGHTEEN, 0)])
def test_every_export_imports_as_the_same_codes(form, path, bank):
    profile = gammactl.load_profile(path)
    exported = run("profile", "export", path, "--format", form, "--bank", bank).out
    assert run_import(exported, "-p", profile.part.name).code == 0
    assert gammactl.load_profile("p.yaml").codes(bank) == profile.codes(bank)


@pytest.mark.parametrize(
    ("content", "what"),
    [
        ("Time [s],Packet ID,Address,Data\n0.0,0,0x74,0x00", "analyser's capture"),
        ("     0  1  2  3  4  5  6  7\n00: 03 84 03 02 02 94 02 30    ????", "a dump"),
        ('gamma@74 {\n compatible = "x";\n codes = <900 770>;\n};', "a device tree"),
        ("part: BUF08630\nregisters:\n  OUT1: 900", "a gammactl profile"),
        (b"\x7fELF\x02\x01\x01\0\x01\x02\x03\x04\x05", "not a text file"),
    ],
)
def test_another_format_is_named_with_what_can_be_read(content, what):
    result = run_import(content, *NAMES)
    assert (result.code, what in result.err, "gammactl reads" in result.err) == (2, True, True)


def test_a_script_ends_at_a_plain_exit_but_not_at_one_for_errors():
    lines = [f"i2cset -y 1 0x74 {pointer} 0x02 0x00 i" for pointer in range(3)]
    script = f"{lines[0]} || exit 1\n{lines[1]}\nexit 0\n{lines[2]}\n"
    assert codes(script) == {"OUT1": 512, "OUT2": 512}
