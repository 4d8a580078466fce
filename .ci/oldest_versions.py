"""Print, for pip, each dependency that has a declared minimum, pinned to that minimum."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [line for lines in project["optional-dependencies"].values() for line in lines]
for requirement in sorted({*project["dependencies"], *extras}):
    if ">=" in requirement:
        print(requirement.replace(">=", "=="))
