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
    "tv.yaml": "part: BUF08630\nsupply: {vs: 16 V}\nregisters: {OUT1: 880, OUT2: 746, OUT3: 674,"
    " OUT4: 552, OUT5: 472, OUT6: 350, OUT7: 278, OUT8: 144, VCOM: 385, VCOM_LOW: 307,"
    " VCOM_HIGH: 427}",
    "light.py": "import os\nprint(0.3 + 300 * (int(os.environ['GAMMACTL_GREY']) / 255) ** 2.2)",
    "yes.py": "",
    "no.py": "raise SystemExit('no')",
    "list.txt": "900, 800, 700, 600",
    "steps.txt": "write OUT1=900\nwait 1ms\ndump -o made.yaml\nverify made.yaml",
    "faulty.txt": "burn-otp OUT1=900 --yes\nwrite OUT9=1",
    "recipe.yaml": "version: 2\npart: BUF08630\nregisters: {OUT1: 880, OUT2: 746, OUT3: 674,"
    " OUT4: 552, OUT5: 472, OUT6: 350, OUT7: 278, OUT8: 144, VCOM: 385}\n"
    "banks: {0: {}, 1: {VCOM: 395}}\npanel: {taps: [0, 96, 192, 255]}\n"
    "test: {tune: true, measure: true, all-banks: true, max-attempts: 1}",
    "modes.csv": "Register,60Hz,120Hz\nOUT1,900,910\nVCOM,385,395",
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
mock new
write tv.yaml
tune --meter mock
tune --meter '{python} -IS no.py' --settle 0
measure --meter mock -o ramp.csv
measure --meter mock --gamma 1.8
measure --meter mock --gamma srgb --greys 9 --tolerance 0.3 --max-error 90
measure --meter mock --gamma dicom
measure --meter '{python} -IS light.py' --pattern '{python} -IS yes.py' --greys 3 --settle 0
measure --meter '{python} -IS no.py' --pattern '{python} -IS yes.py' --settle 0
measure --meter '{python} -IS light.py' --pattern '{python} -IS no.py' --settle 0
measure
profile new BUF08630 -o start.yaml
calibrate start.yaml --taps 0,96,192,255 --meter mock -o calibrated.yaml
calibrate tv.yaml --taps 0,96,192,255 --meter mock --gamma 2.4
calibrate start.yaml --taps 0,96,192,255 --meter mock --max-error 0.01
calibrate start.yaml --meter mock
mock fault probe-off
measure --meter mock
tune --meter mock
mock fault pattern-stuck
measure --meter mock
mock fault none
selftest --vs 16V --yes -o selftest.json
doctor --meter mock --pattern mock
batch steps.txt
batch faulty.txt
wait 1
line tv.yaml --yes --measure --meter mock < M1;M2
line tv.yaml --yes --measure --meter mock --gamma 1.8 < M3
line tv.yaml --yes --tune --calibrate --taps 0,96,192,255 --meter mock < M4;M5
line tv.yaml --yes --tune --calibrate --taps 0,96,192,255 --meter mock --rework < M5
line tv.yaml --yes --gamma 2.2 < M6
line tv.yaml --yes --before '{python} -IS yes.py' --after '{python} -IS no.py' < M6
line tv.yaml --yes --before '{python} -IS no.py' --hook-timeout 30 < M7
line tv.yaml --yes --expect-sha256 000000000000 < M7
burn-otp tv.yaml --yes --expect-sha256 000000000000
ledger show M4
ledger list --operator op --profile panel
ledger report --by lot
ledger report --html report.html
ledger export --format wide-csv -o wide.csv
ledger profile 0000
ledger init nonsense
profile diff tv.yaml tv.yaml
profile diff tv.yaml panel.yaml
profile import list.txt -p BUF08832 --names OUT1-4
profile fit vt.csv -p BUF08832 --vs 16V --taps 0,96,192,255 --plot fit.csv -o fit.yaml
profile fit vt.csv -p BUF08832 --vs 16V
-a mock:big.json temperature
-a mock:slow.json mock new --panel normally-white --string even --spread 2 --noise 2 --lag 0.5
-a mock:slow.json mock show
-a mock:wide.json mock new -p BUF16821
-a mock:wide.json id
mock new --taps 1,88,200,254 --inversion column --kickback 0.1
qualify start.yaml --meter mock -o found.yaml
mock new
qualify tv.yaml --meter mock --taps 0,96,192,255
mock fault video-range
qualify tv.yaml --meter mock --taps 0,96,192,255
calibrate tv.yaml --meter mock --taps 0,96,192,255
line tv.yaml --yes --measure --meter mock < N1
mock fault none
line tv.yaml --yes --measure --meter mock --trust range,dimming --log line.log < N1
mock fault light-leak
line tv.yaml --yes --measure --meter mock < N2
mock fault none
line tv.yaml --yes --measure --meter mock --min-white 9000 < N3
line tv.yaml --yes --measure --meter mock --max-white 30 --min-contrast none < N4
line tv.yaml --yes --measure --meter mock --max-lightness-error 0.01 < N5
line tv.yaml --yes --measure --meter mock --max-flicker 0.01 < N6
line tv.yaml --yes < \uff2e\uff17
calibrate tv.yaml --meter mock --taps 0,96,192,255 --move-black 8 --balance
measure --meter mock --gamma dicom --ambient 1 --taps 0,96,192,255
ledger list --timezone Asia/Shanghai --since yesterday --until today
ledger report --timezone local --by day
mock new --keep-panels --bank-modes --output-error 10
profile show recipe.yaml
profile diff recipe.yaml tv.yaml
profile import modes.csv -p BUF08832 --bank-columns 60Hz,120Hz
qualify tv.yaml --meter mock --taps 0,96,192,255 --save-profile wired.yaml
calibrate wired.yaml --meter mock --bank 1
line recipe.yaml --meter mock --dry-run < R0
line recipe.yaml --meter mock --yes --ask lot,operator --language es < L3;op;R1
line recipe.yaml --meter mock --yes --tolerance 0.3 < R2
line recipe.yaml --meter mock --yes --tolerance 0.3 --deviation trial < R2
line recipe.yaml --meter mock --yes --on-bank '{python} -IS no.py' < R3
mock fault pin-shorted --serial R4
line recipe.yaml --meter mock --yes < R4;R4
mock insert R1
mock show
verify --otp --serial R1
verify --otp --serial R2
verify --otp --serial nobody
ledger profile --serial R1
ledger show R1
ledger list --outcome dry_run
ledger report --by recipe
measure --meter mock --tolerance 5%
-a mock:wired.json mock new -p BUF16821 --two-vcoms --driver 6-bit --lut 248
-a mock:wired.json mock show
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
chip.write(gammactl.load_profile("tv.yaml"))
chip.plan(profile).warnings
chip.tune("mock", low=320, high=420, max_flicker=5, settle=0, meter_timeout=5, inversion="row")
chip.tune("mock", low=400, high=427)
chip.tune("mock", register="VCOM", max_flicker=0.01)
chip.measure("mock", gamma=2.2, tolerance=0.2, max_error=None, greys=[64, 128])
chip.calibrate(gammactl.load_profile("tv.yaml"), [0, 96, 192, 255], "mock", gamma=2.4)[1]
gammactl.measure(lambda: 1.0, lambda picture, grey: None, settle=0)
gammactl.measure(lambda: None, lambda picture, grey: None, settle=0)
profile.save("saved.yaml")
public(chip.qualify(gammactl.load_profile("tv.yaml"), "mock", taps=[0, 96, 192, 255]))
one_panel("L1", tune=True, measure=True, meter="mock", lot="L2", log="api.log")
one_panel("L1", before=lambda told: False)
one_panel("L1", tolerance=-1)
one_panel("L1", dry_run=True, max_attempts=2, language="es")
gammactl.recipe_sha256(gammactl.load_profile("recipe.yaml"))
public(chip.verify_serial("S2"))
gammactl.ledger_profile("S2", ledger="api.db").codes(0)
chip.calibrate(gammactl.load_profile("wired.yaml"), None, "mock", bank=0)[1]
"""
# Users' CI asserts on the mock's best VCOM: of a new one, and of each serial's panel.
MOCKS = ("BUF08630", "BUF08832", "BUF16821", "BUF18830")
SERIALS = ("A1", "TV000001", "TV000002", "TV000123", "操作1", *(f"P{n}" for n in range(20)))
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


def run_json(main, line):
    words, _, stdin = line.partition(" < ")
    sys.argv = ["gammactl", "--json", *shlex.split(words.format(python=sys.executable))]
    sys.stdin = io.TextIOWrapper(io.BytesIO(stdin.replace(";", "\n").encode()))
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()):
        try:
            main()
        except SystemExit as end:
            exit_code = end.code
    return exit_code, [json.loads(text) for text in out.getvalue().splitlines()]


def run_command(main, line):
    exit_code, printed = run_json(main, line)
    for one in printed:
        one.pop("warnings", None)  # there only if there are some
    return [f"exit {exit_code}", *shape(printed)]


def best_vcoms(main):
    def after(*lines):
        for line in (*lines, "mock show"):
            _, printed = run_json(main, f"-a mock:vcom.json --ledger vcom.db {line}")
        return printed[0].get("best_vcom")

    for part in MOCKS:
        yield f"a new {part}: {after(f'mock new -p {part}')}"
    yield f"tv.yaml: {after('mock new', 'write tv.yaml')}"
    yield f"off centre: {after('write OUT2=766 OUT3=690 OUT6=360 OUT7=290')}"
    yield f"start.yaml: {after('write start.yaml')}"
    yield f"normally white: {after('mock new --panel normally-white', 'write tv.yaml')}"
    for profile in ("tv.yaml", "start.yaml"):
        for serial in SERIALS:
            best = after("mock new", f"line {profile} --yes --rework < {serial}")
            yield f"{serial}, {profile}: {best}"


def run_call(source, names):
    try:
        return list(shape(eval(source, names), "gives"))
    except gammactl.GammactlError as error:
        bases = [base.__name__ for base in type(error).__mro__]
        return [f"exit {error.exit_code}", *bases, *shape(error.details())]


def public(thing):
    """Its fields and properties."""
    members = {name: getattr(thing, name) for name in dir(thing) if not name.startswith("_")}
    return {name: member for name, member in members.items() if not callable(member)}


def one_panel(serial, **options):
    with gammactl.line("mock:line.json", "tv.yaml", ledger="line.db", **options) as line:
        return public(line.run(serial))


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
            members = {n: m for n, m in inspect.getmembers_static(thing) if not n.startswith("_")}
            # Callers unpack a tuple, so one more field breaks them as one fewer does.
            fields = [f"fields {thing._fields}"] if issubclass(thing, tuple) else []
            bases = [f"is a {base.__name__}" for base in thing.__mro__]
            yield name, [*members, *fields, *bases]
            for member, function in members.items():
                if inspect.isfunction(function):
                    yield f"{name}.{member}", list(arguments(function))


def surface():
    from gammactl.cli.root import root
    from gammactl.options import settings

    (script,) = entry_points(group="console_scripts", name="gammactl")
    found = {"entry point": [script.value], **dict(command_lines(root, "gammactl"))}
    found["settings"] = [f"{name} {setting.variable}" for name, setting in settings.ALL.items()]
    found["defaults"] = [f"{name} {s.default}" for name, s in settings.ALL.items() if s.default]
    found |= {f"gammactl.{name}": facts for name, facts in public_names()}
    for name, content in FILES.items():
        Path(name).write_text(content)
    os.environ |= {"GAMMACTL_ADAPTER": "mock:chip.json", "GAMMACTL_LEDGER": "ledger.db"}
    for number, line in enumerate(COMMANDS.strip().splitlines(), 1):
        found[f"command {number}: {line}"] = run_command(script.load(), line)
    found["the mock's best VCOM"] = list(best_vcoms(script.load()))
    found["export's first columns"] = [
        f"{number} {heading}"
        for number, heading in enumerate(
            Path("all.csv").read_text("utf-8-sig").split()[0].split(",")
        )
    ]
    with gammactl.connect("mock:api.json", vs=16, ledger="api.db", station="bench") as chip:
        names = {"gammactl": gammactl, "chip": chip, "profile": gammactl.load_profile("panel.yaml")}
        names |= {"public": public, "one_panel": one_panel}
        for number, source in enumerate(CALLS.strip().splitlines(), 1):
            found[f"call {number}: {source}"] = run_call(source, names)
    return {step: sorted(set(facts)) for step, facts in found.items()}


if __name__ == "__main__":
    steps = [f" {json.dumps(step)}: {json.dumps(facts)}" for step, facts in surface().items()]
    sys.stdout.write("{\n" + ",\n".join(steps) + "\n}\n")
