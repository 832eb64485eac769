"""What the benchmarks share: timing, and the table that they print."""

import os
import shlex
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable

# Programs under test start with their bytecode cached, as `pip install` leaves it.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def python(arguments: str) -> Callable[[], object]:
    """A Python command to be timed."""
    command = [sys.executable, *shlex.split(arguments)]
    return lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def peak_memory(arguments: list[str]) -> float:
    """The peak memory of `fj` with these arguments, in MB.

    A process inherits the peak of the one that starts it, so a small one stands in between.
    """
    starter = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", starter, sys.executable, "-m", "fjtui", *arguments]
    peak = int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def best_of(action: Callable[[], object], repeats: int = 5) -> float:
    """The shortest time of several calls, in seconds. Noise only ever adds time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turn(
    ours: Callable[[], object], theirs: Callable[[], object], rounds: int = 7
) -> tuple[float, float]:
    """The median ratio of the two actions' times, and the first one's median time in seconds.

    A shared machine's speed drifts, so each ratio is of two calls made one after the other.
    """
    pairs = [(best_of(ours, 1), best_of(theirs, 1)) for _ in range(rounds)]
    return statistics.median(a / b for a, b in pairs), statistics.median(a for a, _ in pairs)


def report(title: str, rows: Iterable[tuple[str, str, str]]) -> None:
    """Print rows of (case, measured, target) as Markdown, each as soon as it is measured."""
    print(f"\n### {title}\n\n| Case | Measured | Target |\n| --- | --- | --- |")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
