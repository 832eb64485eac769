"""Print the lowest version of each dependency that pyproject.toml allows, as pip constraints."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = [line for extra in sys.argv[1:] for line in project["optional-dependencies"][extra]]
for requirement in project["dependencies"] + extras:
    versions, semicolon, marker = requirement.partition(";")
    found = re.match(r"([\w.-]+).*?>=\s*([\w.]+)", versions)
    if found is None:
        sys.exit(f"{requirement!r} names no lowest version; add >=")
    print(f"{found[1]}=={found[2]}{semicolon}{marker}")
