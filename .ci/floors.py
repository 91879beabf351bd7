"""Print a pip requirement for the lowest version of each package that pyproject.toml states."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
extras = [group for name, group in project["optional-dependencies"].items() if name != "dev"]
for group in (project["dependencies"], *extras):
    for requirement in group:
        floor = re.match(r"([^<>=]+)>=([\d.]+)", requirement)
        if not floor:
            raise SystemExit(f"{requirement} states no lowest version")
        print(f"{floor[1]}=={floor[2]}")
