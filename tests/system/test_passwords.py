import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gammactl.system.passwords import KnownPasswords, passwords_in, without_passwords
from gammactl.wording import quoted


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at postgresql://me:pw@db/panels yet", "at postgresql://me:***@db/panels yet"),
        ("postgres://me:a@b/c #?@db:5432/panels", "postgres://me:***@db:5432/panels"),
        ("postgresql://me@azure:pw@db/panels", "postgresql://me@azure:***@db/panels"),
        ("postgresql://me:5432/x@db/panels", "postgresql://me:***@db/panels"),
        ("/home/postgresql:/me:pw@db/panels", "/home/postgresql:/me:***@db/panels"),
        (r"C:\postgresql:\me:pw@db\panels", r"C:\postgresql:\me:***@db\panels"),
        ("curl https://me:pw@mes/check", "curl https://me:***@mes/check"),
        ("'postgresql://me:ab@cd...' is long", "'postgresql://me:***...' is long"),
        ("'postgresql://me:ab' is not a check", "'postgresql://me:***' is not a check"),
        ("postgresql:///p?password=ab&cd&host=db", "postgresql:///p?password=***&host=db"),
        ("user=me password = 'a host=b' port=1", "user=me password = *** port=1"),
        ("'user=me password=a b' is no adapter", "'user=me password=***' is no adapter"),
        ("env PGPASSWORD=pw\nnext line", "env PGPASSWORD=***\nnext line"),
        ("check --password pw", "check --password ***"),
        (
            "postgres://a:x@h/p or postgres://b:y@h/p",
            "postgres://a:***@h/p or postgres://b:***@h/p",
        ),
    ],
)
def test_a_password_is_hidden_by_its_form(text, shown):
    assert without_passwords(text) == shown


@pytest.mark.parametrize(
    "text",
    [
        "Write postgresql://USER@HOST/DATABASE",
        "postgresql://me@db:5432/panels",
        "postgresql://db:5432/panels",
        "postgresql://me@[::1]:5432/panels",
        "postgresql://me@db: no such file",
        "ftdi://ftdi:232h:FT1@2/1",
        "ca410@38400:socket://meter:4001",
        "curl http://mes:8080/check --mail me@example.com",
        'password authentication failed for user "me"',
    ],
)
def test_text_without_one_stays_as_it_is(text):
    assert (without_passwords(text), passwords_in(text)) == (text, [])


PASSWORDS = st.lists(st.sampled_from([*"&@/#?% '\"\\:=,;()[]+.-", "ZQ", "ZQ" * 20]), max_size=6)
FORMS = ("postgresql://me:{}@db/p", "postgresql://me@db:5432/p?password={}", "user=me password={}")


@given(PASSWORDS, st.sampled_from(FORMS), st.sampled_from([str, repr, quoted]))
def test_nothing_shows_of_any_password_whether_whole_escaped_or_cut(inner, form, show):
    word = form.format(f"ZQ{''.join(inner)}ZQ")
    message = f"cannot use {show(word)} here"
    assert not re.search("[ZQ]", without_passwords(message) + KnownPasswords([word]).hide(message))


def test_a_known_password_is_hidden_in_pieces_and_spares_the_words_around_it():
    known = KnownPasswords(["push", "postgresql:///p?password=The&Host%2Fab", "--all"])
    assert known.hide('the host refused "host/ab"') == 'the host refused "***/***"'
    assert known.hide("no postgresql:///p?password=The&Host%2Fab yet").endswith("password=*** yet")


def test_a_known_password_may_lack_its_scheme_or_be_split_by_the_shell():
    assert KnownPasswords(["me:s3cret@db/p"]).hide("no me:s3cret@db/p") == "no me:***@db/p"
    split = KnownPasswords(["postgresql://me:ab", "cd@db/p"])
    assert split.hide("extra argument (cd@db/p)") == "extra argument (***@db/p)"


@pytest.mark.parametrize("unit", ["postgres://a:ZQ@b ", "password=ZQ host=b "])
def test_a_huge_line_of_them_is_hidden_without_reading_each(unit):
    line = unit * 10_000
    for shown in (without_passwords(line), KnownPasswords([line]).hide(line)):
        assert ("ZQ" in shown, shown.count("***")) == (False, 21)
