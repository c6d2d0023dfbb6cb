import pytest

from gammactl.parsing.text import decode
from gammactl.parsing.vocabulary import MEANINGS
from tests.rigs import TV32, run, save

REMARKS = {
    "gbk": "客户要求的曲线，由一号线的操作员在早班测量",
    "big5": "客戶要求的曲線，由一號線的操作員在早班測量",
    "shift_jis": "顧客の要求による曲線です。テレビ用のパネルで測定しました",
    "euc_kr": "고객이 요청한 곡선이며 텔레비전 패널에서 측정했습니다",
    "cp1252": "Réglage ±5 µs à 25 °C, Größe in cd/m² …",
}


@pytest.fixture(autouse=True)
def system_code_page(monkeypatch):
    def choose(name):
        monkeypatch.setattr("locale.getencoding", lambda: name)

    choose("utf-8")
    return choose


@pytest.mark.parametrize("encoding", REMARKS)
def test_a_sentence_tells_its_code_page(encoding):
    written = f"# {REMARKS[encoding]}\nOUT1,832\n"
    text = decode(written.encode(encoding))
    assert (text.content, text.is_ambiguous) == (written, False)


@pytest.mark.parametrize("encoding", ["gbk", "big5", "shift_jis", "euc_kr"])
def test_any_one_known_word_tells_its_code_page(encoding):
    def fits(word):
        raw = word.encode(encoding, "ignore")
        is_also_utf8 = raw.decode(errors="ignore").encode() == raw
        return raw.decode(encoding) == word and not is_also_utf8

    words = [word for word in MEANINGS if len(word) > 1 and fits(word)]
    assert len(words) > 50
    assert [
        word for word in words if decode(f"{word},1".encode(encoding)).content != f"{word},1"
    ] == []


def test_a_short_name_that_fits_several_code_pages_is_ambiguous_and_read_as_chinese():
    text = decode("operator: 张伟\n".encode("gbk"))
    assert (text.content, text.is_ambiguous) == ("operator: 张伟\n", True)


@pytest.mark.parametrize(
    ("page", "name"), [("cp936", "张伟"), ("cp950", "陳志明"), ("cp949", "서연")]
)
def test_the_systems_own_code_page_settles_an_ambiguity(system_code_page, page, name):
    system_code_page(page)
    text = decode(f"operator: {name}\n".encode(page))
    assert (text.content, text.is_ambiguous) == (f"operator: {name}\n", False)


def test_a_code_page_that_is_not_known_is_ambiguous():
    assert decode("Примечание,OUT1\n".encode("cp1251")).is_ambiguous


def imported(text, encoding):
    return run(
        "--json",
        "profile",
        "import",
        save("t.csv", text.encode(encoding)),
        "-p",
        "BUF08832",
        "--vs",
        "16",
    )


@pytest.mark.parametrize(
    ("encoding", "headings"),
    [
        ("shift_jis", "名前,電圧（Ｖ）"),
        ("big5", "名稱,電壓"),
        ("euc_kr", "이름,전압"),
        ("gbk", "名称,电压"),
    ],
)
def test_a_tables_unit_is_read_in_each_code_page(encoding, headings):
    assert "OUT1: 896" in imported(f"{headings}\nOUT1,14\nOUT2,12.5", encoding).json["content"]


def test_a_heading_whose_code_page_cannot_be_told_is_refused():
    result = imported("Name,张伟\nOUT1,900", "gbk")
    assert result.code == 2
    assert "Save it as UTF-8" in result.json["error"]["message"]


def test_a_remark_whose_code_page_cannot_be_told_does_no_harm():
    result = imported("Name,Code,Примечание\nOUT1,900,белый", "cp1251")
    assert "OUT1: 900" in result.json["content"]


def test_a_serial_whose_code_page_cannot_be_told_is_refused_before_the_shift(mock):
    table = save("own.csv", "serial,VCOM\n张伟1,400\nA1,390".encode("gbk"))
    result = mock.run("line", TV32, "--yes", "--per-panel", table, stdin="A1")
    assert (result.code, "own.csv:2" in result.err, mock.writes_spent()) == (2, True, 0)
