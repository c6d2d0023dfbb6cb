import io
import sys

import pyte
import pytest

import gammactl
from gammactl.cli.terminal import line_screen
from gammactl.cli.terminal.banner import banner_rows
from gammactl.cli.terminal.output import Stream
from gammactl.cli.terminal.states import STAGES, STATES
from gammactl.options.settings import LANGUAGES
from gammactl.production.stages import Stage
from gammactl.system.language import Language
from tests.rigs import TV32
from tests.terminal import ENTER, Terminal

pty_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty; see tests/windows")


@pytest.fixture
def shift(mock, monkeypatch):
    """Run a piped shift whose output goes to a terminal of this size, and return its rows."""

    def run(*options, serials, size=(80, 24)):
        screen = pyte.Screen(*size)
        feed = pyte.Stream(screen).feed

        class Tty(io.StringIO):
            def isatty(self):
                return True

            def write(self, text):
                feed(text.replace("\n", "\r\n"))

        start = Stream.__init__
        monkeypatch.setattr(Stream, "__init__", lambda self, file: start(self, Tty()))
        for name, value in (("COLUMNS", size[0]), ("LINES", size[1]), ("TERM", "xterm")):
            monkeypatch.setenv(name, str(value))
        mock.run("line", TV32, "--yes", *options, stdin=serials)
        return screen.display

    return run


def test_no_two_states_share_a_colour_a_shape_or_a_word_in_any_language():
    states = STATES.values()
    assert len({state.colour for state in states}) == len(states)
    assert len({banner_rows(state.shape, "", 79, 9) for state in states}) == len(states)
    for language in map(Language, LANGUAGES):
        assert len({language.translate(state.word) for state in states}) == len(states)
    assert set(STAGES) == set(Stage)


@pytest.mark.parametrize("size", [(2, 5), (19, 5), (79, 13), (199, 40)])
def test_a_banner_fills_its_room_exactly(size):
    for state in STATES.values():
        assert [*map(len, banner_rows(state.shape, state.word, *size))] == [size[0]] * size[1]


@pytest.mark.sampled
@pty_only
@pytest.mark.parametrize("size", [(80, 24), (200, 50)])
@pytest.mark.parametrize("code", LANGUAGES)
def test_a_crowded_screen_keeps_its_top_line_and_fills_the_terminal(shift, code, size):
    options = ("--language", code, "--lot", "[red]{L}批", "--serial-pattern", "TV.*")
    rows = shift(*options, serials="tv1\ntv2\ntv3", size=size)
    assert "[red]{L}批" in rows[0]
    assert Language(code).translate(STATES["rescan"].word) + " tv3" in "".join(rows)
    assert "".join(rows).count("413") == 2  # the failure, and the warning about the station
    assert rows[-4].strip()


@pty_only
def test_a_dry_run_never_says_pass(shift):
    text = "".join(shift("--dry-run", serials="A1"))
    assert "CHECKED A1" in text
    assert "pass" not in text.lower()


@pty_only
def test_a_fault_in_the_drawing_costs_no_panel(shift, mock, monkeypatch):
    monkeypatch.setattr(line_screen, "banner_rows", None)
    monkeypatch.setattr(line_screen, "STAGES", {})
    assert "PASS" in "".join(shift(serials="A1"))
    assert [record.outcome for record in mock.records()] == ["burned"]


@pty_only
def test_a_whole_shift_in_chinese_from_the_questions_to_tuning_by_eye(mock):
    options = ("--language", "zh-CN", "--ask", "lot,operator", "--tune", "--pattern", "ask")
    with Terminal(*mock.options(), "line", TV32, "--yes", *options) as terminal:
        for prompt, keys in (
            ("输入批号", "Ｌ１\r"),
            ("输入无效", "L42\r"),
            ("工牌", "L42\r"),
            ("已忽略", "王伟\r"),
            ("就绪", "A1\r"),
            ("闪烁测试画面", ENTER),
            ("VCOM  385", ""),
            ("正在调节 VCOM", ENTER),
            ("合格 1", "\x04"),
        ):
            terminal.wait_for(prompt)
            terminal.type(keys)
        assert terminal.exit_code() == 0
    assert [(r.serial, r.lot, r.operator) for r in mock.records()] == [("A1", "L42", "王伟")]


@pty_only
@pytest.mark.parametrize("console", [{"PYTHONIOENCODING": "ascii"}, {"TERM": "linux"}])
def test_a_console_without_the_script_gets_english_and_a_warning(mock, console):
    with Terminal(*mock.options(), "line", TV32, "-y", "--language", "ko", **console) as terminal:
        terminal.wait_for("READY", "cannot show ko", "Scan a serial")


def test_a_pipe_stays_english_and_gives_its_first_lines_to_ask(mock):
    options = ("--language", "ko", "--ask", "operator,lot", "--serial-pattern", "A.")
    result = mock.run("line", TV32, "-y", *options, stdin="op\nL1\nA1\nx")
    assert [line.split()[1] for line in result.out.splitlines()] == ["PASS", "FAIL"]
    assert (result.out + result.err).isascii()
    assert {(r.operator, r.lot) for r in mock.records()} == {("op", "L1")}


@pytest.mark.parametrize("lines", ["", "L1", "\nop\nA1\nA2"])
def test_a_missing_answer_on_a_pipe_starts_no_shift(mock, lines):
    result = mock.run("line", TV32, "-y", "--ask", "lot,operator", stdin=lines)
    assert (result.code, "--ask" in result.err, mock.writes_spent()) == (2, True, 0)


def test_in_python_ask_requires_the_arguments():
    with pytest.raises(gammactl.InputError, match="operator"):
        gammactl.line("mock", TV32, ask=["lot", "operator"], lot="L1")
    gammactl.line("mock", TV32, ask="lot", lot="L1").close()
