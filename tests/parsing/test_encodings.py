import pytest

from gammactl.parsing.text import decode
from gammactl.parsing.vocabulary import MEANINGS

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
    assert (text.content, text.is_doubtful) == (written, False)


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


def test_a_short_name_that_fits_several_code_pages_is_doubted_and_read_as_chinese():
    text = decode("operator: 张伟\n".encode("gbk"))
    assert (text.content, text.is_doubtful) == ("operator: 张伟\n", True)


@pytest.mark.parametrize(
    ("page", "name"), [("cp936", "张伟"), ("cp950", "陳志明"), ("cp949", "서연")]
)
def test_the_systems_own_code_page_settles_a_doubt(system_code_page, page, name):
    system_code_page(page)
    text = decode(f"operator: {name}\n".encode(page))
    assert (text.content, text.is_doubtful) == (f"operator: {name}\n", False)


def test_a_code_page_that_is_not_known_is_doubted():
    assert decode("Примечание,OUT1\n".encode("cp1251")).is_doubtful
