"""How long `fj bound` takes from a cold interpreter, against importing its libraries."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from timing import best_of, report

YARDSTICK = ("-c", "import numpy, typer, rich.table")
BOUND = ("-m", "fjtui", "bound", "forkjoin", "--k", "8", "--lam", "0.5")


def seconds(arguments: tuple[str, ...], cache: str) -> float:
    """With bytecode cached for both sides, as `pip install` leaves it."""
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
    command = [sys.executable, *arguments]
    return best_of(lambda: subprocess.run(command, check=True, capture_output=True, env=env), 3)


def rows(rounds: int, cache: str) -> Iterator[tuple[str, str, str]]:
    for extra in ((), ("--json",)):
        # Taking turns lets a slow spell of the machine meet both sides.
        pairs = [(seconds(BOUND + extra, cache), seconds(YARDSTICK, cache)) for _ in range(rounds)]
        ours, theirs = map(min, zip(*pairs, strict=True))
        case = " ".join(("fj", *BOUND[2:], *extra))
        yield f"`{case}`", f"{ours / theirs:.2f} ({ours * 1000:.0f} ms)", "at most 2.2"


def main(rounds: int = 5) -> None:
    with tempfile.TemporaryDirectory() as cache:
        report(f'Start-up, against `python -c "{YARDSTICK[1]}"`', rows(rounds, cache))


if __name__ == "__main__":
    main()
