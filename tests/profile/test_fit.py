import math
import random
from pathlib import Path

import pytest

import gammactl
from gammactl.errors import InputError
from gammactl.parsing.table import TableCell
from gammactl.profile import vt_table
from tests.parsing.sheets import save_workbook
from tests.rigs import ROOT, run, save

VOLTS = [0.5 + 0.25 * step for step in range(23)]


def s_curve(volts, *, white=False):
    return 1 + 400 / (1 + math.exp((volts - 3.3) * (1.5 if white else -1.5)))


def inverse(luminance, *, white):
    return 3.3 + math.log(400 / (luminance - 1) - 1) / (1.5 if white else -1.5)


def table(points):
    return "voltage,luminance\n" + "".join(f"{v},{light:.4f}\n" for v, light in points)


def run_fit(content, *options, part="BUF08832", taps="0,96,192,255"):
    command = ["profile", "fit", save("vt.csv", content), "-p", part, "--vs", "16V"]
    return run(*command, "--taps", taps, "-o", "p.yaml", "--force", *options)


def fitted(content, *options, **named):
    result = run_fit(content, *options, **named)
    assert result.code == 0, result.err
    return gammactl.load_profile("p.yaml").codes()


def analytic(taps, *, white, gamma=2.2, centre=8.0):
    darkest, brightest = sorted(s_curve(volts, white=white) for volts in (VOLTS[0], VOLTS[-1]))
    targets = [darkest + (brightest - darkest) * (tap / 255) ** gamma for tap in taps]
    swings = sorted((inverse(target, white=white) for target in targets), reverse=True)
    return [64 * (centre + s) for s in swings] + [64 * (centre - s) for s in reversed(swings)]


@pytest.mark.parametrize("white", [False, True], ids=["normally-black", "normally-white"])
@pytest.mark.parametrize(("gamma", "centre"), [(2.2, 8.0), (1.8, 7.5)])
@pytest.mark.parametrize(
    ("part", "taps"),
    [("BUF08832", [0, 96, 192, 255]), ("BUF18830", [0, 8, 32, 64, 128, 192, 224, 250, 255])],
)
def test_it_is_within_one_code_of_the_analytic_answer(white, gamma, centre, part, taps):
    content = table((volts, s_curve(volts, white=white)) for volts in VOLTS)
    options = ["--gamma", gamma, "--center", f"{centre}V"]
    codes = fitted(content, *options, part=part, taps=",".join(map(str, taps)))
    expected = analytic(taps, white=white, gamma=gamma, centre=centre)
    assert list(codes.values()) == pytest.approx(expected, abs=1)
    assert not [name for name in codes if "VCOM" in name]


@pytest.mark.parametrize("seed", range(5))
def test_small_noise_and_any_row_order_are_tolerated(seed):
    chance = random.Random(seed)
    points = [(volts, s_curve(volts) + chance.uniform(-2, 2)) for volts in VOLTS]
    chance.shuffle(points)
    expected = analytic([0, 96, 192, 255], white=False)
    assert list(fitted(table(points)).values()) == pytest.approx(expected, abs=4)


def test_a_european_sheet_in_millivolts_gives_the_same_codes():
    points = [(volts, s_curve(volts)) for volts in VOLTS]
    rows = "".join(f"{n};{light:.4f};{v * 1000:.0f}\r\n" for n, (v, light) in enumerate(points))
    sheet = "Messung\r\nNr;Lv (cd/m\u00b2);Swing (mV)\r\n" + rows.replace(".", ",")
    assert fitted(sheet.encode("cp1252")) == fitted(table(points))


@pytest.mark.parametrize(
    ("points", "options", "said"),
    [
        ([(v, s_curve(v) - 150 * (v == 4)) for v in VOLTS], [], "vt.csv:16: luminance does not"),
        ([(v, 400 * math.sin(v / 2.5)) for v in VOLTS], [], "does not rise or fall steadily"),
        ([(v, 7) for v in VOLTS], [], "does not rise or fall steadily"),
        ([(1, 1), (2, 50)], [], "too few"),
        ([(v + 8, s_curve(v)) for v in VOLTS], [], "swing from the centre"),
        ([(v, s_curve(v)) for v in VOLTS], ["--taps", "0,128,255"], "has 4 pairs"),
        ([(v, s_curve(v)) for v in VOLTS], ["--gamma", "22"], "--gamma"),
    ],
)
def test_a_table_or_option_that_cannot_work_is_refused(points, options, said):
    result = run_fit(table(points), *options)
    assert (result.code, said in result.err) == (2, True), result.err


def lines(heading, form):
    return heading + "".join(
        "\n" + form.format(n=n, v=v, mv=v * 1000, pp=2 * v, grey=11 * n, light=f"{s_curve(v):.4f}")
        for n, v in enumerate(VOLTS)
    )


CONTROL = lines("voltage,luminance", "{v},{light}")


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (lines("Voltage (V),x,y,Lv", "{v},0.31,0.33,{light}"), [], "'y' is a chromaticity"),
        (lines("Vrms,Y,x,y", "{v},{light},0.31,0.33"), [], "the light from column 'Y'"),
        (lines("No,V,u',v',Lv,T", "{n},{v},0.2,0.4,{light},6500"), [], "'T' is not used"),
        (lines("Gray,Swing,L*,Lv\n,mV,,", "{grey},{mv},50,{light}"), [], "'Gray' is not used"),
        (lines("Voltage (Vpp),Transmittance (%)", "{pp},{light}"), [], "halved"),
        (lines("", "{v} {light}"), [], "column number 1 was taken as volts"),
        (lines("Run,7\nV,Lv", "{v},{light}") + "\nAverage,200", [], "'Average 200' is not read"),
        (lines("V,Lv A,Lv B", "{v},1,{light}"), ["--column", "Lv B"], "'Lv A' is not used"),
        (lines("a,b", "{light},{v}"), ["--column", "b", "--column", "a"], "swing from column 'b'"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_the_common_headings_give_the_same_codes_and_say_what_was_read(content, options, said):
    assert (fitted(content, *options), said in run_fit(content, *options).err) == (
        fitted(CONTROL),
        True,
    )


def test_a_workbook_gives_the_same_codes():
    save_workbook("vt.xlsx", Notes="Panel,7", Data=CONTROL)
    assert fitted(Path("vt.xlsx").read_bytes()) == fitted(CONTROL)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (lines("Gray,Lv,u',v'", "{grey},{light},0.2,{v}"), "gammactl calibrate"),
        (lines("V,L*", "{v},{light}"), "lightness, not luminance"),
        (lines("V,Lv A,Lv B", "{v},{light},{light}"), "--column"),
        *(
            (f"{CONTROL}\n6.5,{top}", "vt.csv:25: '")
            for top in ("9.9E+37", -99999999, 65535, "OVER")
        ),
    ],
    ids=lambda value: value[-20:],
)
def test_what_is_no_voltage_or_no_reading_is_refused(content, said):
    result = run_fit(content)
    assert (result.code, said in result.err) == (2, True), result.err


def test_a_saturated_meter_draws_a_warning():
    assert "saturated" in run_fit(table((v, min(s_curve(v), 300)) for v in VOLTS)).err


def vertically_aligned(volts):
    return 0.1 + 400 * math.sin(1.75 * (1 - math.exp(-((max(volts - 2, 0) / 2) ** 1.5)))) ** 2


FROM_ZERO = table((step / 4, vertically_aligned(step / 4)) for step in range(21))


@pytest.mark.slow
def test_a_flat_end_is_named_with_the_swing_to_use_and_shows_in_the_prediction():
    crushed = run_fit(FROM_ZERO, "--json").json
    assert "Add --black 2.2V" in crushed["warnings"][0]
    assert crushed["predicted"]["points"][48]["luminance"] == pytest.approx(0.1, abs=0.01)
    mended = run_fit(
        FROM_ZERO, "--json", "--black", "2.05V", "--white", "4.5V", "--plot", "p.svg"
    ).json
    codes = gammactl.load_profile("p.yaml").codes()
    assert (codes["OUT1"], codes["OUT4"], "warnings" in mended) == (512 + 288, 512 + 131, False)
    assert abs(mended["predicted"]["gamma"] - 2.2) < 0.2 < abs(crushed["predicted"]["gamma"] - 2.2)
    assert "divides evenly" in Path("p.svg").read_text()


@pytest.mark.parametrize(("last_v", "options", "white_v"), [(5, [], 4), (6, ["--white", 3.9], 3.9)])
def test_a_table_past_its_peak_is_cut_there_or_at_white(last_v, options, white_v):
    content = table((v, 400 * math.sin(v / 2.5)) for v in VOLTS if v <= last_v)
    assert fitted(content, *options)["OUT1"] == round(512 + 64 * white_v)
    assert ("past its peak at 4 V" in run_fit(content, *options).err) == (not options)


@pytest.mark.parametrize("kind", ["normally-black", "normally-white"])
def test_the_prediction_is_what_a_panel_with_an_even_string_shows(mock, kind):
    mock.json("mock", "new", "-p", "BUF08832", "--panel", kind, "--string", "even", "--noise", 0)
    content = table((v, 450 * mock.board.panel.transmission(64 * v)) for v in VOLTS)
    predicted = run_fit(content, "--json").json["predicted"]
    mock.json("write", "p.yaml", "VCOM=385")
    measured = mock.run("--json", "measure", "--meter", "mock").json
    assert set(predicted) <= set(measured)
    for point in measured["points"]:
        assert point["luminance"] == pytest.approx(
            predicted["points"][point["grey"]]["luminance"], rel=0.02
        )


def test_it_never_writes_what_profile_check_refuses():
    result = run_fit(CONTROL, "--center", 7, part="BUF08630")
    assert (result.code, "--vsh" in result.err, Path("p.yaml").exists()) == (2, True, False)
    fitted(CONTROL, "--vsh", 7, part="BUF08630")
    assert run("profile", "check", "p.yaml").code == 0
    for options in (["--black", 9], ["--black", 5, "--white", 1]):
        assert run_fit(CONTROL, *options).code == 2


def test_millivolts_that_may_hold_a_thousands_separator_are_refused():
    def swing(text):
        return vt_table._point(TableCell("t:2", text), TableCell("t:2", "5"), in_millivolts=True)[0]

    assert (swing("1500"), swing("1.5e3"), swing("1.5 V")) == (1.5, 1.5, 1.5)
    with pytest.raises(InputError, match="thousands"):
        swing("1,500")


@pytest.mark.parametrize("heading", ["V,Lv", "V,Lv,Notes"])
@pytest.mark.parametrize("row", ["6,5,100", "6.5,100,5"])
def test_a_number_split_at_its_decimal_comma_is_refused(heading, row):
    result = run_fit(lines(heading, "{v},{light}") + f"\n{row}")
    assert (result.code, "vt.csv:25" in result.err, "decimal comma" in result.err) == (
        2,
        True,
        True,
    )


def test_a_numbered_remark_beside_a_reading_with_a_decimal_point_is_no_split():
    assert fitted(lines("V,Lv,Notes", "{v},{light},7")) == fitted(CONTROL)


def test_the_station_files_gamma_and_taps_are_used():
    words = ["--json", "profile", "fit", ROOT / "examples/vt.csv", "-p", "BUF08630", "--vs", "16V"]
    by_flags = run(*words, "--gamma", 2.4, "--taps", "0,64,192,255").json["content"]
    save("gammactl.yaml", "gamma: 2.4\ntaps: 0,64,192,255")
    assert run(*words).json["content"] == by_flags


def test_a_swing_that_only_just_does_not_fit_is_printed_so():
    result = run_fit(table((v, s_curve(v)) for v in [*VOLTS, 6.001]), "--center", "6V")
    assert "a swing of 6.001 V about 6 V does not fit" in result.err
