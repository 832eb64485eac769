"""What the benchmarks share: timing, and the table that they print."""

import time
from collections.abc import Callable, Iterable


def best_of(action: Callable[[], object], repeats: int = 5) -> float:
    """The shortest time of several calls, in seconds. Noise only ever adds time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def report(title: str, rows: Iterable[tuple[str, str, str]]) -> None:
    """Print rows of (case, measured, target) as Markdown, each as soon as it is measured."""
    print(f"\n### {title}\n\n| Case | Measured | Target |\n| --- | --- | --- |")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
