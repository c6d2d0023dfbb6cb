"""Runs a script of commands and API calls, and prints what a program could depend on, as JSON.

To pin a release, run this in an empty folder with that release installed, and save the output
here as VERSION.json. Add steps for what is new in it, and never change an old one.
"""

import enum
import inspect
import io
import json
import os
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import entry_points
from pathlib import Path

import click

import gammactl

FILES = {
    "panel.yaml": "part: BUF08630\nsupply: {vs: 16 V}\nregisters: {OUT1: 14 V, OUT2: 780,"
    " OUT3: 690, OUT4: 560, OUT5: 464, OUT6: 334, OUT7: 244, OUT8: 128, VCOM: 385,"
    " VCOM_LOW: 320, VCOM_HIGH: 440, GAIN: -2}",
    "banks.yaml": "part: BUF08630\nregisters: {OUT1: 900}\nbanks: {0: {}, 1: {OUT1: 910}}",
    "odd.yaml": "part: BUF08832\nregisters: {OUT1: 700, OUT2: 800}",
    "bad.yaml": "part: BUF08832\nregisters: {VCOM: 1000}",
    "table.csv": "Register,Code\nOUT1,900\nOUT8,124\nVCOM,385",
    "vt.csv": "voltage,luminance\n0.5,1\n2,20\n3,110\n4,290\n5,400\n6,440",
    "own.csv": "serial,VCOM (V)\nP1,6.1",
    "station.yaml": "version: 1\nadapter: mock:station.json\nstation: north\nledger: north.db",
    "meter.py": "import os\nprint(1 + abs(int(os.environ['GAMMACTL_VCOM']) - 401) / 4)",
}
# A command line, and after `<` what it gets on stdin, with `;` for a line's end.
COMMANDS = """
scan
scan --list
id
doctor
read --vs 16V
read OUT1 GAIN --otp --bank 1
read OUT9
write panel.yaml VCOM=380
write OUT1=900 --no-latch --no-verify
latch
verify panel.yaml
limits --low 330 --high 430
write VCOM=500
gain -3
bank 1
bank 0
acquire
reset
reset --yes
tune --low 320 --high 440 --meter mock
tune --low 320 --high 440 --meter mock --max-flicker 0.01
tune --low 400 --high 440 --meter mock
tune --low 320 --high 440 --meter '{python} -IS meter.py' --settle 0 --meter-timeout 30
burn-otp panel.yaml
burn-otp panel.yaml --dry-run
mock fault vs-off
burn-otp panel.yaml --yes
mock fault none
burn-otp panel.yaml --yes --serial S1 --lot L1 --operator op
burn-otp panel.yaml --yes
burn-otp --current --yes
verify panel.yaml --otp
burn-otp banks.yaml --yes --reserve 15
burn-otp banks.yaml --yes
burn-otp odd.yaml --yes
dump
dump --otp -o dump.yaml
mock fault unplugged --at 1
id
mock fault none
mock power-cycle
mock show
mock new --used 2
line panel.yaml < A1
line panel.yaml --yes --lot L1 --operator op < A1;B2
line panel.yaml --yes --serial-pattern [A-Z][0-9] < B2;junk
line panel.yaml --yes --rework < B2
mock fault panel-left
line panel.yaml --yes < C3
line panel.yaml --yes --per-panel own.csv < P1;P2
line panel.yaml --yes --tune --meter mock --max-flicker 2 < T1
batch < write OUT1=901;read OUT1;verify OUT1=902
ledger list --lot L1 --since 2020-01-01 --until 2999-01-01 --outcome burned --limit 5
ledger show S1
ledger show nobody
ledger report
ledger export --format jsonl
ledger export -o all.csv
ledger push nonsense
profile new BUF18830
profile check panel.yaml odd.yaml
profile check odd.yaml --strict
profile check bad.yaml
profile show panel.yaml
profile import table.csv -p BUF08832 -o imported.yaml
profile export panel.yaml --format csv
profile export banks.yaml --format c --bank 1
profile export panel.yaml --format i2ctransfer -o load.sh
profile fit vt.csv -p BUF08832 --vs 16V --gamma 2.2 --taps 0,96,192,255
--config station.yaml doctor
-a mock:big.json -p BUF18830 id
-a mock:big.json read --otp
-a mock:big.json tune VCOM2 --low 320 --high 440 --meter mock
nonsense
"""
CALLS = """
gammactl.load_profile("panel.yaml", {"VCOM": 380}, part="BUF08630", vs=16).codes(0)
(profile.name, profile.part.name, profile.sha256, profile.supply.vs)
(chip.part, chip.address, chip.bank, chip.simulated)
chip.write({"OUT1": 901, "VCOM": "6.2 V"}, verify=True)
chip.stage(profile, verify=False)
chip.latch()
chip.read("OUT1", "GAIN")
chip.read_otp("OUT1", bank=1)
chip.select_bank(0)
chip.acquire("OUT1")
chip.verify(profile, otp=True, bank=0)
chip.plan(profile, bank=0, reserve=1).steps
chip.plan({"VCOM_LOW": 600}).refusals
chip.burn(chip.plan(profile), serial="S2")
chip.burn(chip.plan({"OUT1": 700}, reserve=15))
chip.write({"OUT9": 1})
gammactl.connect("mock:other.json", part="BUF08832", address=0x75, bksel="tied:0").close()
"""
# Programs branch on these values, not only on their keys.
WORDS = {"kind", "reason", "outcome", "result", "status", "part"}


def shape(value, path=""):
    """Each path into a result with its type, or with its value where that is one of the WORDS."""
    if isinstance(value, tuple):
        value = dict(zip(getattr(value, "_fields", range(len(value))), value, strict=True))
    if isinstance(value, dict):
        for key, inner in value.items():
            is_code = isinstance(key, str) and key.isdecimal()
            yield from shape(inner, f"{path}.{'N' if is_code else key}")
    elif isinstance(value, list):
        for inner in value:
            yield from shape(inner, f"{path}[]")
    elif value is None:
        yield path
    else:
        kind = "number" if type(value) in (int, float) else type(value).__name__
        is_word = isinstance(value, str) and path.rpartition(".")[2] in WORDS
        yield from (path, f"{path} = {value if is_word else kind}")


def run_command(main, line):
    words, _, stdin = line.partition(" < ")
    sys.argv = ["gammactl", "--json", *shlex.split(words.format(python=sys.executable))]
    sys.stdin = io.TextIOWrapper(io.BytesIO(stdin.replace(";", "\n").encode()))
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()):
        try:
            main()
        except SystemExit as end:
            exit_code = end.code
    printed = [json.loads(text) for text in out.getvalue().splitlines()]
    for one in printed:
        one.pop("warnings", None)  # there only if there are some
    return [f"exit {exit_code}", *shape(printed)]


def run_call(source, names):
    try:
        return list(shape(eval(source, names), "gives"))
    except gammactl.GammactlError as error:
        bases = [base.__name__ for base in type(error).__mro__]
        return [f"exit {error.exit_code}", *bases, *shape(error.details())]


def command_lines(command, name):
    facts, required, position = [], [], 0
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            takes = "nothing" if parameter.is_flag else "a value"
            facts += [f"{flag} takes {takes}" for flag in parameter.opts + parameter.secondary_opts]
            label = parameter.opts[-1]
        else:
            position += 1
            label = f"argument {position}"
            facts.append(f"{label} takes {parameter.nargs}")
        facts += [f"{label} may be {choice}" for choice in getattr(parameter.type, "choices", ())]
        required += [label] * parameter.required
    yield name, [*facts, f"requires {required}"]
    if isinstance(command, click.Group):
        context = click.Context(command)
        for child in command.list_commands(context):
            yield from command_lines(command.get_command(context, child), f"{name} {child}")


def arguments(function):
    required = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "by name" if parameter.kind is parameter.KEYWORD_ONLY else f"at {position}"
        yield f"{parameter.name} {place} {parameter.kind.name}"
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            yield f"{parameter.name} defaults to {parameter.default!r}"
    yield f"requires {required}"


def public_names():
    for name in gammactl.__all__:
        thing = getattr(gammactl, name)
        if inspect.isfunction(thing):
            yield name, list(arguments(thing))
        elif not inspect.isclass(thing):
            yield name, [type(thing).__name__]
        elif issubclass(thing, enum.Enum):
            yield name, [f"{member.name} = {member.value}" for member in thing]
        else:
            members = {n: member for n, member in vars(thing).items() if not n.startswith("_")}
            # Callers unpack a tuple, so one more field breaks them as one fewer does.
            fields = [f"fields {thing._fields}"] if issubclass(thing, tuple) else []
            bases = [f"is a {base.__name__}" for base in thing.__mro__]
            yield name, [*members, *fields, *bases]
            for member, function in members.items():
                if inspect.isfunction(function):
                    yield f"{name}.{member}", list(arguments(function))


def surface():
    from gammactl.cli import settings
    from gammactl.cli.root import root

    (script,) = entry_points(group="console_scripts", name="gammactl")
    found = {"entry point": [script.value], **dict(command_lines(root, "gammactl"))}
    found["settings"] = [f"{name} {setting.variable}" for name, setting in settings.ALL.items()]
    found |= {f"gammactl.{name}": facts for name, facts in public_names()}
    for name, content in FILES.items():
        Path(name).write_text(content)
    os.environ |= {"GAMMACTL_ADAPTER": "mock:chip.json", "GAMMACTL_LEDGER": "ledger.db"}
    for number, line in enumerate(COMMANDS.strip().splitlines(), 1):
        found[f"command {number}: {line}"] = run_command(script.load(), line)
    found["export's first columns"] = [
        f"{number} {heading}"
        for number, heading in enumerate(
            Path("all.csv").read_text("utf-8-sig").split()[0].split(",")
        )
    ]
    with gammactl.connect("mock:api.json", vs=16, ledger="api.db", station="bench") as chip:
        names = {"gammactl": gammactl, "chip": chip, "profile": gammactl.load_profile("panel.yaml")}
        for number, source in enumerate(CALLS.strip().splitlines(), 1):
            found[f"call {number}: {source}"] = run_call(source, names)
    return {step: sorted(set(facts)) for step, facts in found.items()}


if __name__ == "__main__":
    steps = [f" {json.dumps(step)}: {json.dumps(facts)}" for step, facts in surface().items()]
    sys.stdout.write("{\n" + ",\n".join(steps) + "\n}\n")
