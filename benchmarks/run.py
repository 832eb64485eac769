"""Prints every table of docs/performance.md. Run it on a machine that does nothing else."""

import subprocess
import sys
from pathlib import Path

SCRIPTS = (
    "startup",
    "first_run",
    "sweep",
    "plan",
    "simulator",
    "fanout",
    "graph",
    "rare",
    "reading",
    "replay",
    "explorer",
)

if __name__ == "__main__":
    for name in SCRIPTS:
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
