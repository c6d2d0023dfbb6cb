import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gammactl
from tests.rigs import ROOT, TV32_CODES, run, save

CODES = {"OUT1": 832, "OUT2": 800, "VCOM": 368}


def run_import(content, *options):
    table = save("t.csv", content)
    return run("profile", "import", table, "-p", "BUF08630", "-o", "p.yaml", "--force", *options)


def imported(content, *options):
    result = run_import(content, *options)
    assert result.code == 0, result.err
    profile = gammactl.load_profile("p.yaml")
    return {bank: profile.codes(bank) for bank in profile.banks}


@pytest.mark.parametrize(
    "table",
    [
        "OUT1,832\nOUT2,800\nVCOM,368\n",
        "Register,Code\r\nOUT1,832\r\nOUT2,800\r\nVCOM,368\r\n",
        "OUT1,OUT2,VCOM\n832,800,368\n",
        "Panel X\n\n,OUT1,OUT2,VCOM\nHex,340,320,170\n",
        "Gamma table;;\n;;\nName;Voltage (V);Remark\nOut 1;13,0;white\nOut 2;12,5;\nVcom;5,75;\n",
        "sep=;\nName;mV\nOUT1;13000\nOUT2;12500\nVCOM;5750\n",
        "No.\tPin\tChannel\tHex\tMin (V)\n"
        "1\t3\tOUT1\t340\t1\n2\t4\tOUT2\t320\t1\n3\t9\tVCOM\t170\t1",
        'Register,Voltage (V),Code\nOUT1,"13,0",832\nOUT2,"12,5",800\n\nVCOM,"5,75",368\n',
        "Register,Voltage (V)\nOUT1,1.30E+01\nOUT2,1.25E+01\nVCOM,5.75E+00\n",
        "Register,Hex\nVS,16.0\nAVDD,16.0\nOUT1,340\nOUT2,320\nVCOM,170\n",
        "Symbol,Min,Typ,Max,Unit\nOUT1,12,13,14,V\nOUT2,1,12500,2,mV\nVCOM,5,5.75,6,V\n",
        "Register,Value\n,(V)\nOUT1,13\nOUT2,12.5\nVCOM,5.75\n",
        "OUT1 (V),OUT2 (mV),VCOM (hex)\n13,12500,170\n",
        "Register,Code\nOUT1,832\nOUT2,800\nOUT3,-\nVCOM,368\nTotal,2000\n",
        "Register\tCode\nOUT1\t832\nOUT2\t800\nVCOM\t368\n".encode("utf-16"),
        "\u901a\u9053\u540d\u79f0,Code\nOUT1,832\nOUT2,800\nVCOM,368\n".encode("gbk"),
    ],
    ids=lambda table: ascii(table)[:30],
)
def test_a_table_as_a_spreadsheet_saves_it(table):
    assert imported(table, "--vs", "16V") == {None: CODES}


def test_hex_says_that_bare_numbers_are_hex():
    assert imported("OUT1,340\nOUT2,320\nVCOM,170\n", "--hex") == {None: CODES}
    assert "--hex" in run_import("OUT1,840\nOUT2,820\n").err


@pytest.mark.parametrize(
    "table",
    [
        "Register,Bank 0,Bank 1\nOUT1,832,840\nVCOM,368,368\n",
        ",Bank 0,,Bank 1,\nRegister,Code,Hex,Code,Hex\n"
        "OUT1,832,340,840,348\nVCOM,368,170,368,170\n",
        "Bank,OUT1,VCOM\n0,832,368\n1,840,368\n",
        "Bank,Register,Code\n0,OUT1,832\n0,VCOM,368\n1,OUT1,840\n1,VCOM,368\n",
    ],
)
def test_a_column_for_each_bank(table):
    assert imported(table) == {0: {"OUT1": 832, "VCOM": 368}, 1: {"OUT1": 840, "VCOM": 368}}


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("Register,Code,Hex\nOUT1,832,340\nOUT2,800,321\n", "t.csv:3: OUT2: the columns disagree"),
        ("Register,Code,Volts\nOUT1,832,12.9\n", "check --vs"),
        ("Register,Old,New\nOUT1,832,840\n", "unclear which of the columns 'Old', 'New'"),
        ("Register,Value\nOUT1,13.1\nOUT2,12.5\n", "t.csv:2: OUT1: '13.1' has no unit"),
        ("OUT1,13\nOUT2,12\nOUT3,10\n", "volts without their unit"),
        ("Register,Voltage (V)\nOUT1,12,95\nOUT2,12,36\n", "split at its decimal comma"),
        ("Register,Code\nOUT1,832\nOUT2,\n", "t.csv:3: OUT2: the value is empty"),
        ("Register,Code\nOUT1,832\nout1,833\n", "given twice"),
        ("Register,Code\n0UT1,832\nOUT2,800\n", "t.csv:2: '0UT1' is not a register"),
        ("Register,Code\nwhite level,832\nOUT2,800\n", "t.csv:2: 'white level' is not a register"),
        ("Register,Hex\nOUT1,1.00E+02\n", "t.csv:2"),
        ("Register,Bank 1,Bank 2\nOUT1,832,840\n", "number the banks 0 and 1"),
        ("Register,Bank A,Bank B\nOUT1,832,840\n", "number the banks 0 and 1"),
        ("Register,Hex\nG1,340\nG2,330\nOUT3,320\n", "t.csv:2: 'G1' is not a register"),
        ("Register,Code\nVCOM_MAX,400\nOUT1,832\n", "VCOM_LOW, VCOM_HIGH"),
        ("Grey,Code\n0,832\n", "no row or column names a register"),
        ("", "empty"),
        ("OUT1," + "1," * 300, "limit of 256 columns"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_unclear_is_said(table, said):
    result = run_import(table, "--vs", "16V")
    assert (result.code, said in result.err) == (2, True), result.err


CURVE = {f"OUT{n}": c for n, c in enumerate([900, 770, 660, 560, 464, 364, 254, 124], 1)}
CURVE["VCOM"] = 385
POINTERS = [*range(8), 0x12]


def rows(heading, form):
    """A line for each register of CURVE, with these fields to hand."""
    return heading + "".join(
        "\n" + form.format(n=n, name=name, code=code, p=p, v=code / 64, hi=code >> 8, lo=code & 255)
        for n, ((name, code), p) in enumerate(zip(CURVE.items(), POINTERS, strict=True), 1)
    )


KINDS = {
    "field names": rows("Panel A", "{name},{v:.3f} V").replace("OUT", "Gamma "),
    "across": ",".join(CURVE).replace("OUT", "VGMA") + "\n" + ",".join(map(str, CURVE.values())),
    "pointers": rows("Name,Reg (hex),Value", "{name},{p:02X},{code}"),
    "pointers unheaded": rows("", "{name},{p},{code}"),
    "pointers in binary": rows("Name,Register,Code", "{name},{p:06b},{code}"),
    "index": rows("Name,DAC,Value", "{name},{n},{code}"),
    "short hex": rows("Name,Code (h)", "{name},{code:X}"),
    "suffix": rows("Name,Value", "{name},0x{code:03X}u"),
    "bytes": rows("Channel,Address,MSB (hex),LSB (hex)", "{name},{p:02X},{hi:02X},{lo:02X}"),
    "bytes swapped": rows("Channel,Low byte,High byte", "{name},{lo},{hi}"),
    "bytes with a latch": rows("Channel,DATA_H,DATA_L", "{name},0x8{hi},0x{lo:X}"),
    "a remark": rows("Name,Code,Remark", "{name},{code},{lo}"),
    "agreeing": rows("Name,Value,Voltage (V)", "{name},{code},{v:.2f}"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_table_gives_the_curve_and_explains_the_rest(kind):
    assert imported(KINDS[kind], "--vs", 16) == {None: CURVE}
    result = run_import(KINDS[kind], "--vs", 16)
    assert ("VCOM from column" in result.err, "not used" in result.err) == (True, False)


@pytest.mark.parametrize(
    ("table", "named"),
    [
        (rows("Name,Code,Old", "{name},{code},{lo}"), "column 'Old' is not used"),
        (rows("Name,Code,Max (V)", "{name},{code},16"), "column 'Max (V)' is not used"),
        (rows("Name,Code", "{name},{code},{lo}"), "column number 3 is not used"),
        (rows("Rev,7\nName,Code", "{name},{code}"), "t.csv:1: 'Rev 7' is not read"),
        (rows("Rev,7", "{name},{code}"), "t.csv:1: 'Rev 7' is not read"),
        (rows("Name,Code", "{name},{code}") + "\nTotal,4481", "t.csv:11: 'Total 4481' is not read"),
        (rows("Name,Code", "{name},{code}") + "\nChecked,,2026", "'Checked 2026' is not read"),
        ("Rev,7\n" + KINDS["across"], "t.csv:1: 'Rev 7' is not read"),
    ],
    ids=lambda value: value[:24],
)
def test_numbers_that_are_left_out_are_named(table, named):
    assert (imported(table), named in run_import(table).err) == ({None: CURVE}, True)


@pytest.mark.parametrize(
    ("table", "column"),
    [
        (rows("Name,Reg (hex),Value", "{name},{lo:X},{code}"), "value"),
        (rows("Name,Old,New", "{name},{lo},{code}"), "New"),
        (rows("Name,Code,Code", "{name},{lo},{code}"), "3"),
        (rows("", "{name},{lo},{code}"), "3"),
        (rows("Name,LSB,Code", "{name},{lo},{code}"), "Code"),
    ],
    ids=lambda value: value[:24],
)
def test_two_readings_are_refused_until_a_column_is_named(table, column):
    result = run_import(table)
    assert (result.code, "--column" in result.err) == (2, True)
    assert imported(table, "--column", column) == {None: CURVE}


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (rows("Panel A", "{name},{code}").replace("OUT", "Ref "), "t.csv:2: 'Ref 1' is not a"),
        ("OUT1,900,,OUT3,660\nOUT2,770,,VCOM,385", "a second block"),
        ("OUT1,OUT2,OUT3\n900,770,660\nOUT4,OUT5\n560,464", "t.csv:3: a second block"),
        (rows("Name,Reg", "{name},{p}"), "no column holds values"),
        (rows("Name,MSB,LSB", "{name},{lo},{hi}"), "not swapped"),
        (rows("Name,MSB,LSB", "{name},{hi:02X},{lo:02X}"), "--hex"),
    ],
    ids=lambda value: value[:24],
)
def test_a_table_that_would_lose_values_is_refused(table, said):
    result = run_import(table)
    assert (result.code, said in result.err) == (2, True), result.err


def test_eighteen_channels_from_1_start_at_out0_and_fewer_are_refused():
    table = "".join(f"GMA{n},{1000 - 50 * n}\n" for n in range(1, 19))
    result = run_import(table, "-p", "BUF18830")
    assert (gammactl.load_profile("p.yaml").codes()["OUT0"], "GMA1 is OUT0" in result.err) == (
        950,
        True,
    )
    assert "could be OUT1 or OUT0" in run_import(table[:-10], "-p", "BUF18830").err


def test_a_bank_is_never_dropped_in_silence():
    assert imported("Register,Bank 1\nAVDD,16\nOUT1,900\n") == {1: {"OUT1": 900}}
    assert "that bank is left out" in run_import("Name,Bank 0,Bank 1\nOUT1,900,N/A").err
    assert "has no banks" in run_import("Bank 1\nRegister,Code\nOUT1,900\n").err


def test_the_example_table_is_the_example_curve():
    codes = imported((ROOT / "examples/gamma-table.csv").read_text(), "--vs", "16V")[None]
    assert len(codes) == 9
    assert codes.items() <= TV32_CODES.items()


CELLS = st.sampled_from(
    [
        *("OUT1", "OUT2", "VCOM", "GAIN", "Code", "Hex", "mV", "Bank", "Bank 1", "serial", "-", ""),
        *("0", "1", "600", "-3", "6.5", '"', "voltage", "luminance", "1e99", "VCOM (V)"),
    ]
)


@pytest.mark.slow
@settings(max_examples=150)
@given(st.lists(st.lists(CELLS, max_size=4), max_size=6), st.sampled_from(",;\t"))
def test_any_table_gives_a_result_or_our_own_error(rows, delimiter):
    table = "\n".join(delimiter.join(row) for row in rows)
    if run_import(table, "--vs", "16").code != 2:
        assert gammactl.load_profile("p.yaml").banks
    fit = ["profile", "fit", "t.csv", "-p", "BUF08630", "--vs", "16", "--taps", "0,1,2,3"]
    line = ["-a", "mock", "line", ROOT / "profiles/buf08630-tv32.yaml", "--per-panel", "t.csv"]
    assert run(*fit).code in (0, 2)
    assert run(*line).code in (2, 4)


@pytest.mark.parametrize("heading", ["Notes", "Remarks", "Comments"])
def test_a_decimal_comma_does_not_hide_in_the_remarks(heading):
    table = save("t.csv", f"Name,Voltage (V),{heading}\nOUT1,14,95\nOUT2,12,5")
    result = run("profile", "import", table, "--part", "BUF08630", "--vs", "16")
    assert (result.code, "decimal comma" in result.err) == (2, True)


MODES = "Name,{}\nOUT1,832,840\nVCOM,368,355\n"
BANKS = {0: {"OUT1": 832, "VCOM": 368}, 1: {"OUT1": 840, "VCOM": 355}}


@pytest.mark.parametrize(
    ("headings", "names"),
    [
        ("50Hz (code),100Hz (code)", "50Hz (code),100Hz (code)"),
        ("Day,Night", "Day,Night"),
        ("Code,Code", "2,3"),
        ('"Code, slow","Code, fast"', "2,3"),
    ],
)
def test_two_columns_that_differ_are_imported_as_banks_as_the_refusal_suggests(headings, names):
    refused = run_import(MODES.format(headings))
    assert (refused.code, refused.err.count(f'--bank-columns "{names}"')) == (2, 1)
    assert imported(MODES.format(headings), "--bank-columns", names) == BANKS


def test_the_first_bank_column_is_bank_0():
    assert imported(MODES.format("A,B"), "--bank-columns", "B, A") == {0: BANKS[1], 1: BANKS[0]}


@pytest.mark.parametrize(
    ("headings", "names", "warnings"),
    [
        ("Warm,Cool", "warm,cool", 0),
        ("Day mode (code),Night mode (code)", "2,3", 0),
        ("\u6696\u8272,\u51b7\u8272", "2,3", 0),
        ("Warm offset,Cool offset", "2,3", 2),
    ],
)
def test_only_unknown_words_that_both_bank_columns_share_draw_a_warning(headings, names, warnings):
    result = run_import(MODES.format(headings), "--bank-columns", names)
    assert (result.code, result.err.count("not understood")) == (0, warnings)


def test_codes_and_volts_that_disagree_are_not_called_banks():
    refused = run_import("Name,Code,Voltage (V)\nOUT1,832,12.0\n", "--vs", "16V")
    assert ("disagree" in refused.err, "--bank-columns" in refused.err) == (True, False)


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        (MODES.format("A,B"), ["A"], "two different columns"),
        (MODES.format("A,B"), ["A,a"], "two different columns"),
        (MODES.format("A,B"), ["A,C"], "Give --bank-columns one of"),
        (MODES.format("A,B"), ["A,B", "--column", "A"], "Use one of them"),
        ("Name,Bank,A,B\nOUT1,0,832,840\n", ["A,B"], "gives the bank"),
        ("i2cset -y 1 0x74 0x00 0x4003 w\n", ["A,B"], "a script has no columns"),
    ],
)
def test_bank_columns_that_do_not_fit_are_refused(table, options, said):
    refused = run_import(table, "--bank-columns", *options)
    assert (refused.code, said in refused.err) == (2, True)
