"""Text that YAML reads otherwise than it was meant, and station files under a wrong name."""

from pathlib import Path

import pytest

import gammactl
from gammactl.system.files import config_file
from tests.rigs import TV32, run, save

PROFILE = "version: 2\npart: BUF08630\nregisters: {OUT1: 880} #black\n"


def warnings(*words):
    result = run("--json", *words, "profile", "diff", TV32, TV32)
    assert result.code == 0
    return result.json.get("warnings", [])


@pytest.mark.parametrize("key", ["station", "lot", "ledger", "serial-pattern", "after"])
def test_a_hash_that_cuts_a_value_is_named_with_its_quotes(key):
    save("gammactl.yaml", f"version: 1\n{key}: Bay #4\n")
    (warning,) = warnings()
    assert warning.startswith(f"gammactl.yaml:2: {key} is read as 'Bay'")
    assert "'Bay #4'" in warning


@pytest.mark.parametrize(
    "line",
    [
        "lot: Bay # the fourth",
        "lot: 'Bay #4' #quoted",
        "lot: Bay#4\n#lot: old",
        "tolerance: 0.1 #tight",
        "operator: \u201cAl\u201d O\u2019Neil",
        r"ledger: 'E:\runs\today.db'",
        r'ledger: "E:\\runs\\today.db"',
        r'operator: "Ren\u00e9"',
    ],
)
def test_an_unusual_station_file_draws_no_warning(line):
    save("gammactl.yaml", line)
    assert warnings() == []


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("ledger: \u201cbay4.db\u201d", "curly quotes"),
        ("station: \u201eBay #4\u201c", "curly quotes"),
        ("serial-pattern: \u2018TV.*\u2019", "curly quotes"),
        (r'ledger: "E:\runs\today.db"', "single quotes"),
        (r'log: "E:\Logs\a.log"', "single quotes"),
        (r'adapter: "mock:E:\bench.json"', "single quotes"),
        (r'serial-pattern: "TV\d+"', "single quotes"),
        ("lot: #4", "in quotes"),
    ],
)
def test_a_spoiled_value_in_a_station_file_is_refused(line, said):
    save("gammactl.yaml", f"version: 1\n{line}\n")
    (problem,) = run("--json", "profile", "show", TV32).json["error"]["problems"]
    assert problem["place"] == "gammactl.yaml:2"
    assert said in problem["message"]


@pytest.mark.parametrize(("path", "said"), [("\u201cb.db\u201d", "curly"), ("E:\runs", "control")])
def test_a_spoiled_path_is_refused_from_a_flag_and_from_python(mock, path, said):
    assert said in run("--ledger", path, "profile", "show", TV32).err
    with pytest.raises(gammactl.InputError, match=said):
        gammactl.line(mock.adapter, TV32, ledger=path)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("name: Rev #3", "'Rev #3'"),
        ("name: #3", "'#3'"),
        ("name: \u201cRev 3\u201d", "curly quotes"),
        (r'description: "from E:\tables"', "single quotes"),
        ("test:\n  serial-pattern: TV #[0-9]+", "'TV #[0-9]+'"),
        ('test:\n  serial-pattern: "TV.*\\b"', "single quotes"),
        ("name: Rev # third", None),
        (r'description: "two\nlines"', None),
        ("test:\n  serial-pattern: 'TV.*\\b'\n  reserve: 2 #spare", None),
    ],
)
def test_a_profile_warns_of_spoiled_text_only(lines, said):
    notes = gammactl.load_profile(save("p.yaml", PROFILE + lines)).notes
    place = f"p.yaml:{len((PROFILE + lines).splitlines())}:"
    assert [note.startswith(place) and said in note for note in notes] == [True] * bool(said)


def test_a_recipes_pattern_in_curly_quotes_is_refused():
    with pytest.raises(gammactl.InputError, match="curly quotes"):
        gammactl.load_profile(save("p.yaml", f"{PROFILE}test:\n  serial-pattern: \u2018TV.*\u2019"))


@pytest.mark.parametrize("name", ["gammactl.yml", "gammactl.yaml.txt", "gammactl.yaml.yaml"])
@pytest.mark.parametrize("is_here", [True, False])
def test_a_misnamed_station_file_is_named_unless_the_right_one_is_beside_it(name, is_here):
    path = Path(name if is_here else config_file(name))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_name("gammactl.yaml.bak").write_text("lot: B3")
    path.write_text("lot: B4")
    (warning,) = warnings()
    assert warning.startswith(f"{path} is ignored")
    assert warnings("--config", str(path)) == []
    path.with_name("gammactl.yaml").write_text("lot: B4")
    assert warnings() == []


def test_a_tab_among_spaces_is_named_and_tabs_alone_are_taken():
    start = "part: BUF08630\nregisters:\n\tOUT1: 880\n"
    assert gammactl.load_profile(save("p.yaml", f"{start}\tOUT2: 700")).codes(None)["OUT2"] == 700
    with pytest.raises(gammactl.InputError, match="Line 3 is indented with a tab"):
        gammactl.load_profile(save("p.yaml", f"{start}  OUT2: 700"))
