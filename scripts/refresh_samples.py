"""Makes the manual's sample outputs again: each text block that follows a lone `fj` command."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
SHELL_BLOCK = re.compile(r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.S | re.M)


def refreshed(page: str, folder: str) -> str:
    """Every block runs, since a later one may read a file that an earlier one saves."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def run(block: re.Match[str]) -> str:
        commands, sample = block.groups()
        if not commands.startswith("fj "):
            return block[0]
        env = os.environ | {"PATH": path, "COLUMNS": "80"}
        done = subprocess.run(
            commands, shell=True, cwd=folder, env=env, capture_output=True, text=True
        )
        if sample is None or commands.replace("\\\n", "").count("\n") > 1:
            return block[0]
        return f"```sh\n{commands}```\n\n```text\n{done.stdout}```\n"

    return SHELL_BLOCK.sub(run, page)


if __name__ == "__main__":
    for file in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))):
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copytree(ROOT / "examples", Path(scratch) / "examples")
            file.write_text(refreshed(file.read_text("utf-8"), scratch), "utf-8")
