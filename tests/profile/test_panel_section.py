import pytest

import gammactl
from gammactl.profile.panel import PanelSection, Tap
from gammactl.profile.plot import curve_points
from tests.rigs import TV32, run, save

BOARD = """\
version: 2
part: BUF08832
supply: {vs: 16 V}
registers: {OUT1: 800, OUT2: 720, OUT3: 660, OUT6: 364, OUT7: 304, OUT8: 224, VCOM: 400}
panel:
  taps:
    0: [8.4 V, 7.6 V]
    64: [OUT3, OUT6]
    128: [OUT2, OUT7]
    255: [OUT1, OUT8]
  inversion: column
  vcom: [VCOM]
"""
TAPS = (
    Tap(0, 8.4, 7.6),
    Tap(64, "OUT3", "OUT6"),
    Tap(128, "OUT2", "OUT7"),
    Tap(255, "OUT1", "OUT8"),
)


def load(content):
    return gammactl.load_profile(save("p.yaml", content))


@pytest.mark.parametrize(
    "content",
    [
        BOARD,
        BOARD.lower(),
        BOARD.upper(),
        BOARD.replace("8.4 V, 7.6 V", "8,4 V, 7,6 V"),
        BOARD.replace("8.4 V, 7.6 V", "8,4V,7,6V"),
        BOARD.replace("8.4 V, 7.6 V", "8400 mV,7600mV"),
        BOARD.replace("[8.4 V, 7.6 V]", "\n      - 8,4 V\n      - 7,6 V"),
        BOARD.replace("[", "").replace("]", "").replace(".", ","),
        BOARD.replace("[OUT3, OUT6]", "[GMA3, Out 6]").replace("64:", "'64':"),
        BOARD.replace("    0: [8.4 V, 7.6 V]\n", "").replace("  inv", "    0: [8.4V, 7.6V]\n  inv"),
    ],
)
def test_the_section_is_read_however_it_is_spelt(content):
    assert load(content).panel == PanelSection(TAPS, "column", ("VCOM",))


def test_each_key_has_its_place():
    places = load(BOARD).panel.places
    assert [places[key] for key in ("taps", "taps.64", "vcom")] == [
        f"p.yaml:{line}" for line in (6, 8, 12)
    ]


def test_six_bit_levels_are_kept_as_written():
    profile = load(BOARD.replace("64:", "16:").replace("128:", "32:").replace("255:", "63:"))
    assert [tap.level for tap in profile.panel.taps] == [0, 16, 32, 63]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("version: 2", "version: 1", ":5: panel needs format 2"),
        ("version: 2", "", ":5: panel needs format 2"),
        ("version: 2", "version: 3", ":1: this profile has version 3"),
        ("[OUT2,", "[OUT3,", ":9: OUT3 is named twice, first at p.yaml:8"),
        ("[OUT2,", "[OUT9,", ":9: the BUF08832 has no OUT9"),
        ("[OUT2,", "[pin,", ":9: 'pin' is not a register"),
        ("[OUT2,", "[VCOM,", ":9: VCOM is not a gamma output"),
        ("[OUT2,", "[OUT4,", ":9: OUT4 has no code."),
        ("[OUT2,", "[", ":9: a tap needs two references"),
        ("[OUT2,", "[[OUT2],", ":9: a tap needs two references"),
        ("8.4 V", "16.1 V", ":7: a divider of 16.1 V is outside the supply"),
        ("8.4 V", "16.000001 V", ":7: a divider of 16.000001 V is outside the supply, 0 to 16 V"),
        ("7.6 V", "-1 V", ":7: '-1 V' is not a voltage"),
        ("8.4 V", "8.4", ":7: '8.4' has no unit"),
        ("supply: {vs: 16 V}", "", ":7: a divider of 8.4 V needs the supply"),
        ("8.4 V, 7.6 V", "7.6 V, 8.4 V", ":7: the references of grey 0 cross: the upper"),
        ("8.4 V", "11 V", "11 V (code 704) is above grey 64's OUT3 660"),
        ("OUT6: 364", "OUT6: 300", ":8: the references of grey 64 cross: OUT6 300 is below"),
        ("panel:", "banks: {0: {}, 1: {OUT3: 730}}\npanel:", "grey 64 cross in bank 1"),
        ("OUT8: 224, VCOM: 400}", "}\nbanks: {0: {OUT8: 224}, 1: {}}", "no code in bank 1"),
        ("128:", "064:", ":9: grey 64 is given twice, first at p.yaml:8"),
        ("128:", "mid:", ":9: 'mid' is not a grey level"),
        ("255:", "300:", ":6: these taps are not different greys"),
        ("    64: [OUT3, OUT6]\n    128: [OUT2, OUT7]\n", "", ":6: a curve needs at least 3"),
        ("column", "diagonal", ":11: 'diagonal' is not an inversion"),
        ("inversion", "inverson", ":11: 'inverson' is not a key of panel"),
        ("[VCOM]", "[OUT4]", ":12: OUT4 is not a VCOM output"),
        ("[VCOM]", "[VCOM, vcom]", ":12: VCOM is named twice"),
        ("[VCOM]", "[]", ":12: vcom must be a list"),
    ],
)
def test_a_wrong_section_is_refused_with_its_place(old, new, said):
    result = run("--json", "profile", "show", save("p.yaml", BOARD.replace(old, new)))
    assert result.code == 2
    found = [f"{p['place']}: {p['message']}" for p in result.json["error"]["problems"]]
    assert any(said in problem for problem in found), found


@pytest.mark.parametrize("taps", ["5", "[0, 255]", "[]"])
def test_a_list_of_too_few_taps_is_refused(taps):
    with pytest.raises(gammactl.InputError, match="at least 3 taps"):
        load(f"version: 2\npart: BUF08630\nregisters: {{VCOM: 400}}\npanel: {{taps: {taps}}}\n")


def test_only_two_vcoms_need_their_codes():
    start = "version: 2\npart: BUF16821\nregisters: {VCOM1: 400}\npanel:\n  vcom: "
    assert load(start + "VCOM2").main_vcom == "VCOM2"
    with pytest.raises(gammactl.InputError, match=r"p\.yaml:5: VCOM2 has no code"):
        load(start + "[VCOM1, VCOM2]")


def test_saving_keeps_the_section_and_only_then_needs_version_2(tmp_path):
    for profile, version in ((load(BOARD), 2), (gammactl.load_profile(TV32), 1)):
        changed = profile.with_codes(None, {"VCOM": 390})
        changed.save(path := tmp_path / "saved.yaml")
        assert path.read_text().startswith(f"version: {version}\n")
        again = gammactl.load_profile(path)
        assert (again.panel, again.sha256) == (profile.panel, changed.sha256)


def test_the_section_is_no_part_of_the_hash():
    assert load(BOARD).sha256 == load(BOARD.partition("panel:")[0]).sha256


def test_an_override_that_crosses_is_written_with_a_warning_but_never_burned():
    chip = ["-a", "mock:chip.json"]
    assert run(*chip, "mock", "new", "--part", "BUF08832").code == 0
    written = run(*chip, "write", save("p.yaml", BOARD), "OUT3=730")
    burned = run(*chip, "burn-otp", "p.yaml", "OUT3=730", "--yes")
    assert (written.code, burned.code) == (0, 2)
    assert all("grey 64 cross" in result.err for result in (written, burned))


def test_a_profile_that_would_not_load_is_not_saved(tmp_path):
    crossed = gammactl.load_profile(save("p.yaml", BOARD), {"OUT3": 730})
    with pytest.raises(gammactl.InputError, match="grey 64 cross"):
        crossed.save(tmp_path / "saved.yaml")
    assert not (tmp_path / "saved.yaml").exists()


def test_show_lists_the_section():
    lines = [line.split() for line in run("profile", "show", save("p.yaml", BOARD)).out.split("\n")]
    for line in ("0 8.4 V 7.6 V", "64 OUT3 OUT6", "Inversion: column", "VCOM: VCOM"):
        assert line.split() in lines
    assert run("--json", "profile", "show", TV32).json["panel"] is None


def test_diff_lists_the_differences_in_the_section_and_ignores_spelling():
    diff = ["profile", "diff", save("a.yaml", BOARD)]
    assert run(*diff, save("b.yaml", BOARD.replace("8.4 V", "8400 mV"))).code == 0
    other = save("c.yaml", BOARD.replace("8.4 V", "8.5 V").replace("  inversion: column\n", ""))
    result = run("--json", *diff, other)
    assert (result.code, result.json["matches"], result.json["differences"]) == (1, False, [])
    assert result.json["panel_differences"] == [
        {"key": "taps.0", "a": "8.4 V, 7.6 V", "b": "8.5 V, 7.6 V"},
        {"key": "inversion", "a": "column", "b": None},
    ]
    assert "8.5 V, 7.6 V" in run(*diff, other).out


def test_the_warnings_follow_the_declared_wiring():
    swapped = BOARD.replace("OUT1", "OUTX").replace("OUT6", "OUT1").replace("OUTX", "OUT6")
    assert run("profile", "check", "--strict", save("p.yaml", swapped)).code == 0
    assert "order:" in run("profile", "check", save("p.yaml", swapped.split("panel")[0])).err
    lopsided = save("p.yaml", BOARD.replace("8.4 V, 7.6 V", "9.5 V, 8.5 V"))
    said = "p.yaml:7: symmetry: 9.5 V and 8.5 V centre on 576"
    assert said in run("profile", "check", lopsided).err


def test_the_plot_follows_the_declared_wiring(tmp_path):
    points = curve_points(load(BOARD), None)
    assert [point.position for point in points] == list(range(1, 9))
    assert [point.code for point in points] == [800, 720, 660, 538, 486, 364, 304, 224]
    assert run("profile", "plot", "p.yaml", TV32, "-o", tmp_path / "p.svg").code == 0
    assert "7.6 V" in (tmp_path / "p.svg").read_text()
