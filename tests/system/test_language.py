import ast
import os
from pathlib import Path

import polib
import pytest

import gammactl
from gammactl.error_kinds import KINDS
from gammactl.options.settings import LANGUAGES
from gammactl.system.files import config_file
from gammactl.system.language import LOCALE_FOLDER, Language, placeholders
from gammactl.translatable import translatable
from tests.rigs import ROOT, TV32


def calls():
    for path in (ROOT / "gammactl").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        yield from (node for node in nodes if isinstance(node, ast.Call))


@pytest.fixture(scope="module")
def messages():
    found = {kind.next_step for kind in KINDS.values()}
    for call in calls():
        match call:
            case ast.Call(ast.Name("translatable"), [ast.Constant(str(template))]):
                found.add(template)
            case ast.Call(ast.Name("translatable"), [other]):
                assert ast.unparse(other) == "kind.next_step"
    return found


@pytest.mark.parametrize("code", LANGUAGES[1:])
def test_every_message_has_a_translation_with_the_same_placeholders(code, messages):
    entries = polib.pofile(os.path.join(LOCALE_FOLDER, f"{code}.po")).translated_entries()
    assert {entry.msgid for entry in entries} == messages
    assert [e.msgid for e in entries if placeholders(e.msgid) != placeholders(e.msgstr)] == []


def test_a_hint_that_is_the_operators_next_step_is_marked_for_translation():
    kinds = {repr(name) for name, kind in KINDS.items() if kind.hint_is_next_step}
    hints = []
    for call in calls():
        named = {each.arg: each.value for each in call.keywords}
        if "hint" in named and "kind" in named and ast.unparse(named["kind"]) in kinds:
            hints.append(named["hint"])
        elif ast.unparse(call.func) == "_bad_serial":
            hints += call.args[1:]
    assert len(hints) >= 6
    assert [ast.unparse(h) for h in hints if isinstance(h, ast.Constant | ast.JoinedStr)] == []


def test_a_users_text_is_neither_translated_nor_formatted():
    language = Language("zh-CN")
    assert language.translate("PASS") == "PASS"
    assert language.translate(translatable("lot {lot}", lot="PASS")) == "批号 PASS"
    assert language.translate(translatable("lot {lot}", lot="{x} %s")) == "批号 {x} %s"


def correct(content):
    path = Path(config_file("zh-CN.po"))
    path.parent.mkdir(parents=True)
    path.write_bytes(content)


def test_a_factory_corrects_one_message_with_a_text_editor():
    correct('msgid "PASS"\r\nmsgstr "良品"\r\n'.encode("utf-8-sig"))
    translate = Language("zh-CN").translate
    assert [translate(translatable(word)) for word in ("PASS", "READY")] == ["良品", "就绪"]


@pytest.mark.parametrize(
    "content",
    [
        b'msgid "lot {lot}"\nmsgstr "{batch}"\n',
        b'msgid "lot {lot}"\nmsgstr "{lot"\n',
        b'msgid "lot {lot}"\nmsgstr "{lot:d}"\n',
        b"PASS = good\n",
        'msgid "PASS"\nmsgstr "良品"\n'.encode("gbk"),
    ],
)
def test_a_broken_correction_is_refused_by_its_name_before_the_shift(content):
    correct(content)
    with pytest.raises(gammactl.InputError, match=r"zh-CN\.po"):
        gammactl.line("mock", TV32, language="zh-CN")


def test_python_translates_on_request_and_the_result_stays_english():
    with gammactl.line("mock", TV32, language="zh-CN", serial_pattern="TV.*") as line:
        result = line.run("tv1")
        assert line.next_step(result).endswith("请关闭后重新扫码。")
    assert result.to_json()["next_step"].endswith("Turn it off and scan again.")
