import json
import os
from pathlib import Path

import pytest

import gammactl
from gammactl.cli.station_file import StationChoices
from gammactl.options import settings
from gammactl.parsing.words import join_words
from gammactl.system import files
from tests.rigs import DOES_NOTHING, TV32, ledger_records, run, save

EXAMPLES = {
    "adapter": "mock",
    "part": "buf08630",
    "address": "0x74",
    "bksel": "tied:0",
    "speed": "400k",
    "ledger": "l.db",
    "station": "north",
    "json": "true",
    "trace": "false",
    "vs": "16 V",
    "reserve": "2",
    "operator": "op-1",
    "lot": "007",
    "ask": "none",
    "language": "zh_cn",
    "max-attempts": "3",
    "serial-pattern": "TV.*",
    "per-panel": "t.csv",
    "tune": "on",
    "rework": "no",
    "timezone": "asia/shanghai",
    "low": "320",
    "high": "6.5 V",
    "meter": "mock",
    "meter-timeout": "5",
    "settle": "0,1",
    "max-flicker": "3",
    "pattern": "mock",
    "before": DOES_NOTHING,
    "after": DOES_NOTHING,
    "hook-timeout": "5",
    "expect-sha256": gammactl.load_profile(TV32).sha256[:12],
    "measure": "no",
    "calibrate": "off",
    "gamma": "srgb",
    "tolerance": "0,3",
    "max-error": "500%",
    "greys": "5",
    "taps": "0,96,192,255",
    "max-lightness-error": "none",
    "min-contrast": "50:1",
    "min-white": "20",
    "max-white": "900",
    "ambient": "0",
    "move-black": "0.1 V",
    "log": "station.log",
    "trust": "range, dimming",
    "inversion": "row",
    "all-banks": "true",
    "on-bank": DOES_NOTHING,
}


def yaml_text(value):
    """A command that starts with a quote must be quoted as a whole."""
    return json.dumps(value) if value.startswith('"') else value


def test_there_is_no_default_adapter():
    result = run("--json", "burn-otp", TV32, "--yes")
    assert (result.code, result.json["error"]["message"]) == (2, "no adapter is given")


def test_options_go_before_or_after_the_command():
    assert run("-a", "mock", "--json", "id").json == run("id", "--json", "-a", "mock").json
    assert run("mock", "--json", "show", "-a", "mock").json["part"] == "BUF08630"


def test_a_flag_beats_the_environment_which_beats_the_station_file(monkeypatch):
    def mock_file(*flags):
        return Path(run("--json", "mock", "show", *flags).json["file"]).name

    users_file = Path(files.config_file("gammactl.yaml"))
    users_file.parent.mkdir(parents=True)
    save(users_file, "adapter: mock:user")
    assert mock_file() == "user"
    save("gammactl.yaml", "adapter: mock:here")
    assert mock_file() == "here"
    assert mock_file("--config", save("other.yaml", "adapter: mock:named")) == "named"
    monkeypatch.setenv("GAMMACTL_ADAPTER", "mock:environment")
    assert (mock_file(), mock_file("-a", "mock:flag")) == ("environment", "flag")


@pytest.mark.parametrize("source", ["file", "environment"])
def test_every_setting_can_come_from_the_file_or_the_environment(monkeypatch, source):
    assert set(EXAMPLES) == set(settings.ALL) - {"config", "deviation", "dry-run"}
    if source == "file":
        lines = [f"{name.upper()}: {yaml_text(value)}" for name, value in EXAMPLES.items()]
        save("gammactl.yaml", "\r\n".join(["version: 1", *lines]).encode("utf-16"))
    for name, value in EXAMPLES.items() if source == "environment" else ():
        monkeypatch.setenv("GAMMACTL_" + name.upper().replace("-", "_"), value)
    save("t.csv", "serial,OUT1\nTV1,900")
    result = run("line", TV32, "--yes", stdin="TV1\nX")
    assert [panel["reason"] for panel in result.json_lines] == [None, "bad_serial"]
    record = ledger_records("l.db")[0]
    assert (record.station, record.operator, record.lot) == ("north", "op-1", "007")
    assert (record.registers[0].target, record.flicker is not None) == (900, True)
    assert run("--no-json", "id").out.startswith("SIMULATED")


def test_paths_in_a_station_file_are_relative_to_it():
    Path("station").mkdir()
    save("station/s.yaml", 'adapter: mock:chip.json\nledger: l.db\nmeter: ./m.py "a b"')
    meter = run("--json", "--config", "station/s.yaml", "doctor").json["settings"]["meter"]
    assert meter["value"] == join_words([os.path.join("station", "./m.py"), "a b"])
    assert run("--config", "station/s.yaml", "burn-otp", "OUT1=900", "--yes").code == 0
    assert Path("station/chip.json").exists()
    assert len(ledger_records("station/l.db")) == 1


def test_a_meters_port_in_a_station_file_is_no_path():
    Path("station").mkdir()
    save("station/s.yaml", "meter: ca410:/no/such/port\npattern: ./show.py")
    result = run("--json", "--config", "station/s.yaml", "doctor").json
    values = [result["settings"][name]["value"] for name in ("meter", "pattern")]
    assert values == ["ca410:/no/such/port", os.path.join("station", "./show.py")]
    assert [(c["name"], c["status"]) for c in result["checks"][-2:]] == [
        ("meter", "fail"),
        ("pattern", "fail"),
    ]


def test_neither_a_file_nor_the_environment_can_supply_yes(mock, monkeypatch):
    monkeypatch.setenv("GAMMACTL_YES", "1")
    assert mock.run("burn-otp", TV32).code == 4
    save("gammactl.yaml", "yes: true")
    assert "gammactl.yaml:1: a station file cannot confirm" in mock.run("burn-otp", TV32).err
    assert mock.writes_spent() == 0


def test_every_fault_of_a_station_file_is_reported_with_its_line():
    save("gammactl.yaml", "adaptor: mock\naddress: 74\nspeed: 1M\nlot:\nspeed: 100k\n")
    result = run("-a", "mock", "id")
    assert result.code == 2
    assert [line.split(": ")[1] for line in result.err.splitlines()] == [
        f"gammactl.yaml:{line}" for line in range(1, 6)
    ]
    assert "Did you mean adapter?" in result.err


def test_a_newer_or_missing_station_file_is_refused():
    assert "Upgrade gammactl" in run("--config", save("s.yaml", "version: 2"), "scan").err
    assert "none.yaml: cannot be read" in run("--config", "none.yaml", "scan").err


def test_a_bad_variable_is_named(monkeypatch):
    monkeypatch.setenv("GAMMACTL_SPEED", "fast")
    assert "GAMMACTL_SPEED: 'fast' is not a bus speed" in run("-a", "mock", "id").err


def test_only_the_flag_overrides_a_profiles_own_supply(mock, monkeypatch):
    monkeypatch.setenv("GAMMACTL_VS", "18")
    assert mock.json("write", TV32)["registers"]["OUT1"]["code"] == 880
    overridden = mock.json("write", TV32, "--vs", "18")
    assert overridden["registers"]["OUT1"]["code"] == 782
    assert "--vs 18 V is used in place of 16 V" in overridden["warnings"][0]


def test_help_shows_each_option_of_line_under_the_heading_of_its_group(mock):
    sections = dict(
        part.split(":\n", 1) for part in mock.run("line", "--help").out.split("\n\n")[3:-1]
    )
    for setting in settings.LINE:
        assert f"\n  --{setting.name} " in "\n" + sections[setting.heading]


def test_a_meters_port_in_a_station_file_elsewhere_is_not_taken_for_a_programs_path(tmp_path):
    (tmp_path / "station").mkdir()
    (tmp_path / "station/s.yaml").write_text("meter: ca310@19200:/dev/ttyUSB0")
    choices = StationChoices()
    choices.set_flag(settings.CONFIG, "station/s.yaml")
    assert choices.get(settings.METER) == "ca310@19200:/dev/ttyUSB0"
