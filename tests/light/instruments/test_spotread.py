"""ArgyllCMS's spotread, against a stand-in that follows its dialogue."""

import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from gammactl.errors import InputError
from gammactl.light.instruments.choice import Instruments
from gammactl.light.instruments.meters import spotread as driver
from gammactl.light.instruments.meters.registry import MeterRequest, open_meter
from gammactl.light.instruments.protocols import MeterError
from gammactl.light.plan import flicker_limit
from gammactl.options.choices import Choices
from tests.rigs import TV32, python_command, run

SHOW = python_command(
    "open('light', 'w').write(str(0.2 + 250 * (int(os.environ['GAMMACTL_GREY']) / 255) ** 2.2))"
)
LIGHT = ["--meter", "spotread", "--pattern", SHOW, "--settle", 0]


def opened(text="spotread", **options):
    return closing(open_meter(MeterRequest(text, **options)))


def operator(asked, *, agrees=True):
    return SimpleNamespace(confirm_task=lambda task: asked.append(task) or agrees)


def test_one_process_takes_one_key_for_each_reading_and_quits(spotread):
    with opened("spotread:2") as meter:
        for light, expected in ((7.5, 7.5), (250, 250), (-0.3, 0)):
            spotread.write("light", light)
            meter.prepare()
            assert meter.luminance(9) == expected
    assert meter.identity == "ArgyllCMS spotread Synthetic K-10 U0042"
    assert spotread.events("arguments") == [["-e", "-x", "-v", "-c", "2"]]
    assert spotread.events("key") == [*"   qq"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("fatal", r"ended: .*has \[2Jfailed"),
        ("misread", "due to misread"),
        ("garbled", "no value"),
        ("late", "did not answer within 1 s"),
    ],
)
def test_a_failed_reading_ends_the_program_and_the_next_is_fresh(spotread, fault, message):
    with opened(timeout_s=1) as meter:
        spotread.write("fault", fault)
        with pytest.raises(MeterError, match=message):
            meter.luminance(9)
        assert spotread.all_have_ended()
        spotread.write("light", 7.5)
        assert (meter.luminance(9), meter.connections) == (7.5, 2)


def test_a_start_that_hangs_has_a_deadline(spotread, monkeypatch):
    monkeypatch.setattr(driver, "_START_TIMEOUT_S", 0)
    spotread.write("hang")
    with opened(timeout_s=0.5) as meter, pytest.raises(MeterError, match="did not answer"):
        meter.prepare()


def test_a_program_that_ignores_q_is_killed(spotread):
    spotread.write("deaf")
    with opened() as meter:
        meter.prepare()
    assert spotread.all_have_ended()


def test_ctrl_c_in_a_reading_ends_the_program(spotread, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with opened() as meter:
        meter.prepare()
        monkeypatch.setattr(driver._Dialogue, "wait_for_prompt", interrupt)
        with pytest.raises(KeyboardInterrupt):
            meter.luminance(9)
        assert spotread.all_have_ended()


def test_a_killed_station_leaves_none_running(spotread):
    code = (
        "from gammactl.light.instruments.meters.registry import *;"
        "meter = open_meter(MeterRequest('spotread')); print(meter.luminance(9), flush=True);"
        "input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as station:
        assert float(station.stdout.readline()) == 12.5
        station.kill()
    assert spotread.all_have_ended()


def test_the_bridges_ports_are_added_to_the_users_own(spotread, serial_ports, monkeypatch):
    monkeypatch.setenv("ARGYLL_EXCLUDE_SERIAL_SCAN", "COM1,COM2")
    ids = {"COM3": (0x0403, 0x6048), "COM4": (0x04D8, 0x00DD), "a meter": (0x0403, 0x6001)}
    serial_ports += [SimpleNamespace(device=name, vid=v, pid=p) for name, (v, p) in ids.items()]
    with opened() as meter:
        meter.prepare()
    assert spotread.events("excluded") == ["COM1;COM2;COM3;COM4"]


def test_it_is_not_started_if_the_bridges_ports_are_unknown(spotread, monkeypatch):
    monkeypatch.delenv("ARGYLL_EXCLUDE_SERIAL_SCAN")
    monkeypatch.setitem(sys.modules, "serial.tools.list_ports", None)
    with opened() as meter, pytest.raises(MeterError, match="Set ARGYLL_EXCLUDE"):
        meter.prepare()
    assert spotread.events("arguments") == []


def test_a_person_calibrates_between_panels_but_not_within_one(spotread):
    asked = []
    with opened(person=operator(asked)) as meter:
        for _ in ("at the start", "at a panel's first reading"):
            spotread.write("calibrate")
            assert meter.luminance(9) == 12.5
            meter.prepare()
        assert [("Place cap" in task, "back" in task, "Esc" in task) for task in asked] == [
            (True, False, False),
            (False, True, False),
        ] * 2
        meter.luminance(9)
        spotread.write("calibrate")
        with pytest.raises(MeterError, match="same panel again"):
            meter.luminance(9)


@pytest.mark.parametrize(
    ("person", "message"),
    [(None, "Place cap.*on a terminal"), (operator([], agrees=False), "cancelled")],
)
def test_a_calibration_is_never_confirmed_for_the_person(spotread, person, message):
    spotread.write("calibrate")
    with opened(person=person) as meter, pytest.raises(MeterError, match=message):
        meter.prepare()
    assert spotread.events("key") == ["q"]


@pytest.mark.usefixtures("spotread")
@pytest.mark.parametrize("text", ["spotread:", "spotread:0", "spotread:COM3", "spotread:1 -N"])
def test_a_port_that_is_no_number_is_refused(text):
    with pytest.raises(InputError, match="names no port"):
        opened(text)


def test_a_missing_program_names_argyllcms(monkeypatch):
    monkeypatch.setenv("PATH", os.getcwd())
    with pytest.raises(InputError, match="Install ArgyllCMS"):
        opened()


@pytest.mark.parametrize(
    "command",
    [
        ["tune"],
        ["measure", "--max-flicker", 5],
        ["calibrate", TV32, "--balance"],
        ["line", TV32, "--yes", "--tune"],
        ["line", TV32, "--yes", "--measure", "--max-flicker", 5],
    ],
)
def test_what_needs_flicker_is_refused_at_the_start(spotread, mock, command):
    result = mock.run(*command, *LIGHT, stdin="A1")
    assert (result.code, "cannot read flicker" in result.err) == (2, True)
    assert spotread.events("arguments") == []


def test_the_default_flicker_limit_is_not_applied():
    instruments = Instruments("spotread", None, 0, None, "dot")
    assert flicker_limit(Choices({}), instruments, is_tuned=True) is None


def test_a_shift_uses_one_process_and_records_the_meter(spotread, mock):
    options = ["--yes", "--dry-run", "--measure", "--greys", 3]
    result = mock.run("line", TV32, *options, *LIGHT, stdin="A1\nA2")
    assert result.code == 0, result.err
    assert ["U0042" in record.measurements[0].meter for record in mock.records()] == [True] * 2
    assert len(spotread.events("arguments")) == 1


@pytest.mark.parametrize(("limit", "code"), [("", 0), (", max_flicker: 5", 2)])
def test_a_recipe_runs_unless_it_limits_flicker(spotread, mock, limit, code):
    recipe = Path(TV32).read_text().replace("version: 1", "version: 2")
    Path("recipe.yaml").write_text(f"{recipe}\ntest: {{measure: true, greys: 3{limit}}}\n")
    result = mock.run("line", "recipe.yaml", "--yes", "--dry-run", *LIGHT, stdin="A1")
    assert (result.code, "cannot read flicker" in result.err) == (code, bool(limit)), result.err


def test_scan_lists_it_unstarted_and_doctor_starts_it(spotread, mock):
    assert [each["meter"] for each in run("--json", "scan").json["meters"]] == ["spotread"]
    assert spotread.events("arguments") == []
    assert "U0042" in mock.run("doctor", "--meter", "spotread").out
