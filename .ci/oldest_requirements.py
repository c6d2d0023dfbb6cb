"""Print pip constraints that hold each runtime dependency in a pyproject.toml at its floor."""

import re
import sys
import tomllib
from pathlib import Path

TOOL_EXTRAS = {"test", "dev"}
WITH_FLOOR = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?>=(?P<floor>[\w.]+)(?P<marker>;.*)?")


def pinned(requirement):
    if not (match := WITH_FLOOR.fullmatch(requirement)):
        sys.exit(f"error: {requirement!r} has no floor. Write it as NAME>=VERSION")
    return f"{match['name']}=={match['floor']}{match['marker'] or ''}\n"


project = tomllib.loads(Path(sys.argv[1]).read_text())["project"]
extras = [
    each for name, each in project["optional-dependencies"].items() if name not in TOOL_EXTRAS
]
for requirements in (project["dependencies"], *extras):
    sys.stdout.writelines(map(pinned, requirements))
