import pytest

from gammactl.errors import InputError
from gammactl.profile.vt_table import read_vt_table
from tests.parsing.reading import TWO, imported, per_panel
from tests.rigs import save


@pytest.mark.parametrize(
    "content",
    [
        "Register，Code\nOUT1，900\nOUT2，770",
        "Register， Code\nOUT1， 900\nOUT2， 770",
        "Register，Code\nOUT1,900\nOUT2，770",
        "Register，Code\nOUT1,900\nOUT2,770",
        "Register,Code\nOUT1，900\nOUT2，770",
        "名称；电压（Ｖ）\nOUT1；14,06\nOUT2；12,03",
        "Name；Volts\nOUT1；14，06\nOUT2；12，03",
        "Name，Hex\nOUT1,384\nOUT2,302",
        "名称、Hex\nＯＵＴ１、３８４\nＯＵＴ２、３０２",
        "Name｜Code\nOUT1｜900\nOUT2｜770",
        "OUT1，OUT2\n900，770",
        "OUT1：900\nOUT2＝770",
        "OUT1\u3000９００\nOUT2\u3000７７０",
        'Name，Remark，Code\nOUT1，"白，1"，900\nOUT2，，770',
        "Name,Remark,Code\nOUT1,白，1级；2、3,900\nOUT2,灰，2级；3,770",
        "Name\tRemark\tCode\nOUT1\t白，1\t900\nOUT2\t灰，2\t770",
        "面板，伽马表\nName,Code\nOUT1,900\nOUT2,770",
        "OUT1 900 白，1级\nOUT2 770 灰，2级",
    ],
)
def test_full_width_marks_separate_columns_but_not_the_words_of_a_remark(content):
    assert imported(save("t.csv", content))[0] == TWO


def test_a_decimal_comma_between_full_width_commas_is_not_dropped():
    with pytest.raises(InputError, match="decimal comma"):
        imported(save("t.csv", "Name，Voltage\nOUT1，14,06\nOUT2，12,03"))


def test_the_other_tables_take_them_too():
    assert per_panel(save("t.csv", "serial，VCOM\n，V\nＴＶ１，6.5")) == ({"TV1": 416}, "")
    assert per_panel(save("t.csv", "serial，VCOM\nTV1,416\nTV2,417"))[0] == {"TV1": 416, "TV2": 417}
    points = read_vt_table(save("t.csv", "电压，亮度\n1．5，20\n2，30")).points
    assert [point[:2] for point in points] == [(1.5, 20), (2, 30)]


def test_a_full_width_serial_is_the_same_panel():
    with pytest.raises(InputError, match="'TV1' is given twice"):
        per_panel(save("t.csv", "serial,VCOM\nTV1,400\nＴＶ１,410"))
