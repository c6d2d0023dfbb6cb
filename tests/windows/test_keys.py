import sys

import pytest

from tests.rigs import TV32, ledger_records, save
from tests.windows.keys import PATIENCE_S, in_console, key, typed

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs a Windows console")

SHIFT, ALT, LEFT, UP, F1 = 0x10, 0x12, 0x25, 0x26, 0x70
ALT_IS_HELD = 0x0002
PRINT_KEYS = """
from gammactl.cli.terminal.keyboard import keyboard
inject(Path("records").read_bytes())
with keyboard() as board:
    try:
        for _ in range({count}):
            print(ascii(board.key()))
    except KeyboardInterrupt:
        print("interrupted")
sys.exit()
"""


def keys_read(records, count=1):
    save("records", records)
    with in_console(PRINT_KEYS.format(count=count)) as process:
        out, err = process.communicate(timeout=PATIENCE_S)
    assert err == b""
    return out.decode().splitlines()


def test_a_grave_is_a_letter_and_leaves_the_next_key_alone():
    assert keys_read(typed("Cà12àH\rC6à\r")) == [r"Typed(text='C\xe012\xe0H\rC6\xe0\r')"]


def test_a_held_arrow_repeats_and_shift_alone_is_no_key():
    records = key(code=SHIFT) + key(code=UP, repeats=2) + key(code=UP, down=False) + typed("\x1a")
    assert keys_read(records, 3) == ["'up'", "'up'", "'end'"]


def test_a_scan_keeps_keypad_spelling_surrogate_pairs_and_a_function_keys_trace():
    spelled = key(code=ALT) + key(code=LEFT, modifiers=ALT_IS_HELD) + key("é", code=ALT, down=False)
    records = spelled + typed("\ud840\udc00") + key(code=F1)
    assert keys_read(records) == [r"Typed(text='\xe9\U00020000\x1b[~')"]


def test_a_shift_records_a_scan_with_a_grave_as_it_was_typed():
    save("records", typed("C6à\r"))
    hook = f"\"{sys.executable}\" -IS -c \"open('done', 'w')\""
    words = ["-a", "mock", "--ledger", "ledger.db", "line", TV32, "-y", "--after", hook]
    first = "inject(Path('records').read_bytes()); sys.stderr = open('CONOUT$', 'w'); "
    with in_console(first + "signal_when('done')", *words) as process:
        assert process.wait(PATIENCE_S) == 0
    assert [record.serial for record in ledger_records()] == ["C6à"]
