"""Print what a pyproject.toml and its `test` extra require on Windows, one requirement a line."""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

WINDOWS = {"sys_platform": "win32", "platform_system": "Windows", "os_name": "nt"}


def required(project, texts):
    for requirement in map(Requirement, texts):
        if requirement.marker and not requirement.marker.evaluate(WINDOWS):
            continue
        if requirement.name == project["name"]:
            for extra in sorted(requirement.extras):
                yield from required(project, project["optional-dependencies"][extra])
        else:
            requirement.marker = None
            yield f"{requirement}\n"


project = tomllib.loads(Path(sys.argv[1]).read_text())["project"]
sys.stdout.writelines(required(project, [*project["dependencies"], f"{project['name']}[test]"]))
