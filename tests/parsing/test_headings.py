import pytest

from gammactl.errors import InputError
from gammactl.parsing import vocabulary
from gammactl.parsing.headings import in_english, unit_of, unknown_words
from gammactl.profile.vt_table import read_vt_table
from tests.parsing.reading import TWO, imported, per_panel
from tests.rigs import save


def table(heading, *forms):
    """OUT1 and OUT2, with a column for each form."""
    rows = [
        ",".join([name, *(form.format(c=code, v=code / 64, mv=code / 0.064) for form in forms)])
        for name, code in TWO.items()
    ]
    return save("t.csv", "\n".join([heading, *rows]))


def test_each_word_of_the_vocabulary_has_one_meaning_and_is_found():
    for meaning, words in vocabulary._WORDS.items():
        assert {in_english(word) for word in words.split()} == {meaning}


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("電圧（Ｖ）", "V"),
        ("电压【毫伏】", "mV"),
        ("전압 [㎷]", "mV"),
        ("ｺｰﾄﾞ", "code"),
        ("設定値(16進数)", "hex"),
        ("Voltage (code)", "code"),
        ("Code (V)", "V"),
    ],
)
def test_the_unit_of_a_heading(heading, unit):
    assert unit_of(heading) == unit


def test_unknown_words_are_given_as_written():
    assert unknown_words("修正后电压 Größe A (V)", ()) == ["修正后", "Größe"]


@pytest.mark.parametrize(
    ("heading", "forms"),
    [
        ("寄存器,默认值 (code),设定值", ["512", "{c}"]),
        ("暫存器,設定值,預設值 (code)", ["{c}", "512"]),
        ("レジスタ,初期値 (code),設定値", ["512", "{c}"]),
        ("레지스터,기본 값 (code),설정 값", ["512", "{c}"]),
        ("名称,灰阶电压(V)", ["{v}"]),
        ("Name,Voltage level (V)", ["{v}"]),
        ("Name,Pin,Pin voltage (mV)", ["7", "{mv:.0f}"]),
        ("Name,Level (hex)", ["{c:X}"]),
        ("Name,Level (dec),Code", ["255", "{c}"]),
        ("Name,Code,Xyzzy", ["{c}", "512"]),
        ("Name,Default,Setting\nUnit,V,V", ["8", "{v}"]),
        ("名称,默认值,设定值\n单位,mV,mV", ["8000", "{mv:.0f}"]),
        (",Default,Setting\n,V,V", ["8", "{v}"]),
        ("Name,Value\n-,hex", ["{c:X}"]),
    ],
)
def test_the_column_that_is_meant_is_taken(heading, forms):
    codes, warnings = imported(table(heading, *forms))
    assert codes == TWO
    assert "not understood" not in warnings


@pytest.mark.parametrize(
    "heading",
    [
        "Name,旧的 (code),新的",
        "Name,Standardwert (code),Sollwert",
        "Name,Factory code,B",
        "Name,Level (code),Xyzzy",
        "Name,甲,乙",
    ],
)
def test_a_heading_that_is_not_understood_is_no_reason_to_take_another_column(heading):
    path = table(heading, "512", "{c}")
    with pytest.raises(InputError, match="--column"):
        imported(path)
    assert imported(path, columns=["3"])[0] == TWO


def test_standing_after_the_names_does_not_decide_between_unknown_headings():
    with pytest.raises(InputError, match="--column"):
        imported(save("t.csv", "Soll,Name,Alt\n900,OUT1,512\n770,OUT2,512"))


def test_words_that_are_not_understood_draw_a_warning():
    codes, warnings = imported(table("Name,修正后电压 (V)", "{v}"))
    assert codes == TWO
    assert "t.csv:1: '修正后' in the heading '修正后电压 (V)' is not understood" in warnings


@pytest.mark.parametrize(
    "content",
    [
        "Name,Code\nGM1,900\nGM2,770",
        "OUT1电压(V),OUT2 voltage [mV]\n14.06,12031",
        "名称,高字节,低字节\nOUT1,3,132\nOUT2,3,2\n合计,6,134",
    ],
)
def test_other_ways_to_name_things(content):
    assert imported(save("t.csv", content))[0] == TWO


def measured(heading, form="{v},{light}"):
    rows = [form.format(v=v, light=10 * v, other=6400 + 13 * v) for v in (2, 4, 6)]
    points, _, warnings = read_vt_table(save("t.csv", "\n".join([heading, *rows])))
    return [point[:2] for point in points], "\n".join(warnings)


@pytest.mark.parametrize(
    "heading",
    [
        "电压峰峰值 (V),亮度 (cd/m2)",
        "電壓峰對峰值,輝度",
        "電圧 (Vp-p),輝度 (cd/㎡)",
        "ピーク・ツー・ピーク電圧,透過率",
        "피크 투 피크 전압,휘도",
        "Peak-peak voltage,Lv",
        "Voltage,Lv\nVpk-pk,nits",
    ],
)
def test_peak_to_peak_is_halved_in_any_language(heading):
    points, warnings = measured(heading)
    assert points == [(1, 20), (2, 40), (3, 60)]
    assert ("halved" in warnings, "not understood" in warnings) == (True, False)


def test_an_unknown_word_beside_the_voltage_draws_a_warning():
    assert "'Spitze' in the heading" in measured("Spitze (V),Lv")[1]


@pytest.mark.parametrize(
    "heading", ["电压 (V),亮度,T", "V,휘도,t (s)", "V,T,Time", "V,T (%),Xyzzy"]
)
def test_the_light_is_not_a_temperature_or_a_time(heading):
    assert measured(heading, "{v},{light},{other}")[0] == [(2, 20), (4, 40), (6, 60)]


@pytest.mark.parametrize(
    "heading",
    [
        "V,Helligkeit,T",
        "V,光强,L",
        "V,,T",
        "V,Light level,T",
        "V,Helligkeit,t (s)",
        "V,Hell,Grund (cd/m2)",
        "Rest (V),Lv,Hub",
    ],
)
def test_a_weak_heading_is_not_taken_beside_one_that_is_not_understood(heading):
    with pytest.raises(InputError, match="--column"):
        measured(heading, "{v},{light},{other}")


@pytest.mark.parametrize(
    "content",
    [
        "serial,VCOM\n,V\nTV1,6.50",
        "serial,VCOM\nUnit,[mV]\nTV1,6500",
        "serial,VCOM (V),Lv\n-,V,cd/m2\nTV1,6.5,",
        "serial,VCOM\n,h\nTV1,1A0",
        "序号,序列号,VCOM电压(V)\n,TV1,6.5",
        "序號,VCOM設定值\nTV1,416",
        "シリアル番号,VCOM\n単位,Ｖ\nTV1,6.5",
        "일련 번호,공통 전압 (V)\nTV1,6.5",
        "serial,条码,VCOM level (V)\nTV1,X,6.5",
    ],
)
def test_the_headings_of_values_for_each_panel(content):
    assert per_panel(save("t.csv", content)) == ({"TV1": 416}, "")


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("serial,VCOM\n,kV\nTV1,416", "'kV' cannot be the unit"),
        ("serial,VCOM (V)\n,mV\nTV1,6.5", "'mV' cannot be the unit"),
        ("serial,OUT1,VCOM默认值\nTV1,900,416", "looks like a register's"),
    ],
)
def test_an_ambiguous_unit_or_register_refuses_the_panels_values(content, said):
    with pytest.raises(InputError, match=said):
        per_panel(save("t.csv", content))


@pytest.mark.parametrize(
    "name", ["VCOM_H", "VCOM H", "VCOM/H", "VCOM_H (V)", "VCOM (H) (V)", "VCOM voltage (H)"]
)
def test_an_h_that_may_mean_high_is_not_hex(name):
    with pytest.raises(InputError, match="is not a register"):
        imported(save("t.csv", f"Name,Value\nOUT1,900\n{name},10"))
    with pytest.raises(InputError, match="is not recognised"):
        per_panel(save("t.csv", f"serial,OUT1,{name}\nTV1,900,10"))


@pytest.mark.parametrize("name", ["VCOM (h)", "VCOM[H]", "VCOM code (h)"])
def test_an_h_in_brackets_is_hex(name):
    assert per_panel(save("t.csv", f"serial,{name}\nTV1,181")) == ({"TV1": 385}, "")
