import random
import shutil
import subprocess

import pytest

from gammactl.errors import InputError
from gammactl.profile.importing.c_conditions import holds
from tests.parsing.reading import TWO, imported
from tests.rigs import TV32, run, save

RIGHT, WRONG = "int g[] = {900, 770};", "int g[] = {901, 771};"
DEFINES = "#define OUT1 900\n#define OUT2 770"


def read(content):
    """`|` stands for the end of a line."""
    names = ["OUT1", "OUT2"] if "OUT1" not in content else []
    return imported(save("g.c", content.replace(" | ", "\n")), names=names)


@pytest.mark.parametrize(
    "content",
    [
        f"#if 0 | {WRONG} | #else | {RIGHT} | #endif",
        f"#if 0 | it's \"old | #if A | {WRONG} | #else | {WRONG} | #endif | #endif | {RIGHT}",
        f"#define R 2 | #if R < 2 | {WRONG} | #elif R == 2 | {RIGHT} | #elif X | {WRONG} | #endif",
        f"#define A | # ifdef A | {RIGHT} | # else | {WRONG} | # endif",
        f"#define A | #undef A | #ifndef A | {RIGHT} | #else | {WRONG} | #endif",
        f"#define A (B + 1) | #define B 0x1u | #if defined(A) && A == 2 | {RIGHT} | #endif",
        f"#if 0 && X | {WRONG} | #elif X || 1 | {RIGHT} | #endif",
        f"#if 1 \\ |  - 1 /* a | b */ | {WRONG} | #endif // | {RIGHT}",
        f"/* | #if 0 | */ | {RIGHT} | // \\ | {WRONG}",
        f"#ifndef G_H | #define G_H | {RIGHT} | #endif",
        f"#if !defined(G_H_) | #define G_H_ 1 | {RIGHT} | #endif",
        f'#ifdef __cplusplus | extern "C" {{ | #endif | {RIGHT} | #ifdef __cplusplus | }} | #endif',
        f"#ifdef DEBUG | int t[] = {{1, 2, 3}}; | #error no | #endif | {RIGHT}",
        "int g[] = { | 900, | #if 0 | 771, | #else | 770, | #endif | };",
        "#define GAMMA { 900, \\ | 770 }",
        "900, | #if 0 | 771, | #endif | 770,",
        f"{DEFINES} | #if 0 | #define VCOM 380 | #endif",
        f"{DEFINES} | /* | #define VCOM 380 | */ | // #define OUT3 5",
        f"#ifndef G_H | #define G_H | #define REV 2 | #if REV > 1 | {DEFINES} | #endif | #endif",
        "#define OUT1 (0x384u) /* 14 V */ | #define OUT2 1 | #undef OUT2 | #define OUT2 770",
        f"#ifndef GAMMA | #include <a.h> | #define GAMMA 1 | {RIGHT} | #endif",
        f"{DEFINES} | int g[2] = {{OUT1, OUT2}};",
        "#define V1 900 | #define V2 770",
        "#define V1 1 | #define V2 770 | #undef V1 | #define V1 900",
        "#undef V2 | #define V1 900 | #define V2 770",
        f"#define A | #ifndef A | #define A | {WRONG} | #endif | {RIGHT}",
        f"#if 0 | {WRONG} | #endif | {DEFINES}",
        "# if in doubt, ask | # define the curve here | OUT1,900 | OUT2,770",
    ],
)
def test_a_condition_that_the_file_decides_is_followed(content):
    assert read(content)[0] == TWO


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (
            f"#if REV < 2 | {RIGHT} | #else | int g[] = {{1}}; | #endif",
            "g.c:1: the values at line 2",
        ),
        (f"#if REV < 2 | int g[] = {{1}}; | #else | {RIGHT} | #endif", "'#if REV < 2'"),
        (f"#ifdef A | {WRONG} | #endif | {RIGHT}", "'#ifdef A'"),
        (f"#if 0 | #elif A | #elif 1 | {RIGHT} | #endif", "'#elif A'"),
        (f"#if A | #if 1 | {RIGHT} | #endif | #endif", "'#if A'"),
        ("int g[] = {900, | #if A | 771, | #else | 770, | #endif | };", "'#if A'"),
        (f"#ifndef R | #define R 1 | #endif | #if R | {RIGHT} | #endif", "'#if R'"),
        (f"#ifndef A | #define A | {RIGHT} | #else | {WRONG} | #endif", "'#ifndef A'"),
        (f"#define R 1 | #if A | #undef R | #endif | #if R | {RIGHT} | #endif", "'#if R'"),
        (f"#define F(x) 1 | #if F(2) | {RIGHT} | #endif", "'#if F(2)'"),
        (f"#define A A | #if A | {RIGHT} | #endif", "'#if A'"),
        (f"{DEFINES} | #ifdef A | #define VCOM 380 | #endif", "'#ifdef A'"),
        (f"{DEFINES} | #ifndef VCOM | #define VCOM 380 | #endif", "'#ifndef VCOM'"),
        (f"{DEFINES} | #ifdef A | #undef OUT1 | #endif", "'#ifdef A'"),
        ("900, | #if A | 770, | #endif", "'#if A'"),
        (f"#if B | #define A | #endif | #ifndef A | #define A | {RIGHT} | #endif", "'#ifndef A'"),
        ("#define V1 900 | #define V1 770", "g.c:2: V1 is given twice"),
        (f"{DEFINES} | #define VCOM (OUT1 / 2)", "g.c:3: VCOM is '(OUT1 / 2)'"),
        (f"{DEFINES} | #define PANEL_VCOM 380", "'PANEL_VCOM' is not a register"),
        (f"#if 0 | {RIGHT} | #endif", "no list of numbers"),
        (f"#if 1 | {RIGHT}", "g.c:1: this #if has no #endif"),
        (f"{RIGHT} | #endif", "g.c:2: this #endif belongs to no #if"),
        (f"#if 0 | #else | #else | {RIGHT} | #endif", "g.c:3: this #else belongs to no #if"),
        (f"#if 1 | #error old | #endif | {RIGHT}", "g.c:2: the file stops itself"),
    ],
)
def test_values_that_the_file_does_not_decide_are_refused(content, said):
    with pytest.raises(InputError) as refusal:
        read(content)
    assert said in refusal.value.message


def test_other_numbers_beside_the_macros_are_named():
    warnings = read(f"#define ADDRESS 0x74 | {DEFINES} | int vcom = 380;")[1]
    assert warnings.splitlines() == [
        "g.c:1: '#define ADDRESS 0x74' is not read",
        "g.c:4: 'int vcom = 380;' is not read",
    ]


@pytest.mark.parametrize(
    "content",
    [
        f"#define VCOM 385 | {RIGHT}",
        f"int vcom = 385; | {RIGHT}",
        "#define PANEL_VCOM 385 | 900, | 770,",
        f"#define PANEL_VCOM 385 | {DEFINES} | #if PANEL_VCOM > 1023 | #error range | #endif",
        f"#define COMMON 385 | #define ON 1 | #if ON && COMMON | {DEFINES} | #endif",
    ],
)
def test_a_value_beside_those_that_are_taken_is_named(content):
    codes, warnings = read(content)
    unread = [line for line in warnings.splitlines() if "is not read" in line]
    assert (codes, unread) == (TWO, [f"g.c:1: '{content.partition(' | ')[0]}' is not read"])


def test_a_write_that_is_skipped_in_an_exported_header_is_not_read():
    header = run("profile", "export", TV32, "--format", "c").out
    words = ["profile", "import", "g.h", "-p", "BUF08630"]
    original = save("g.h", header) and run(*words).out
    save("g.h", header.replace("\n};", "\n#if 0\n{3, {0x00, 0x03, 0xFF}},\n#endif\n};"))
    assert run(*words).out == original
    save("g.h", header.replace("\n};", "\n#if A\n{3, {0x00, 0x03, 0xFF}},\n#endif\n};"))
    assert "'#if A'" in run(*words).err


def test_a_condition_that_grows_without_end_is_not_decided():
    doubling = {f"A{n}": f"A{n + 1} + A{n + 1}" for n in range(25)} | {"A25": "1"}
    assert holds("A0", doubling) is None
    assert holds("(" * 450 + "1" + ")" * 450, {}) is None


def _condition(chance, depth):
    if depth == 0:
        return chance.choice(["0", "1", "2", "7", "010", "3u", "K", "U", "defined K", "defined(U)"])
    a, b, c = (_condition(chance, chance.randrange(depth)) for _ in range(3))
    sign = chance.choice(
        ["||", "&&", "|", "^", "&", "==", "!=", "<", ">", "<=", ">=", "+", "-", "*"]
    )
    forms = [f"{a} {sign} {b}"] * 4 + [f"({a}) {chance.choice(['/', '%', '<<', '>>'])} 2 || {b}"]
    return chance.choice([*forms, f"{chance.choice('!~-')}({a})", f"({a} ? {b} : {c})"])


@pytest.mark.skipif(not shutil.which("cpp"), reason="there is no C preprocessor")
@pytest.mark.parametrize("unknown", [[], ["-DU=1"], ["-DU=5"]])
def test_whatever_is_decided_is_what_a_compiler_decides(unknown):
    chance = random.Random(1)
    conditions = [_condition(chance, 4) for _ in range(500)]
    ours = {text: holds(text, {"K": "1 + 2"}) for text in conditions}
    decided = {text: is_true for text, is_true in ours.items() if is_true is not None}
    code = "".join(f"#if {text}\nTrue\n#else\nFalse\n#endif\n" for text in decided)
    command = ["cpp", "-P", "-w", "-DK=1 + 2", *unknown]
    theirs = subprocess.run(command, input=code, capture_output=True, text=True, check=True).stdout
    assert len(decided) > 200
    assert dict(zip(decided, theirs.split(), strict=True)) == {
        t: str(v) for t, v in decided.items()
    }
