"""What compiling adds to a command's first run, in starts of `fj bound`."""

import os
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from timing import best_of, python, report

EXAMPLES = Path(__file__).parents[1] / "examples"
SERVICE = "sim fanout --shards 8 --replicas 3 --lam 1.2 --jobs 1e4"
CASES = {
    "plan --deadline": f"plan --trace '{EXAMPLES / 'etl-log.zstd'}' --deadline 12s",
    "a hedged sim": f"{SERVICE} --hedge 3",
    "a sim with retries": f"{SERVICE} --timeout 6 --retries 1 --cancel all",
    "sim forkjoin": "sim forkjoin --k 8 --lam 0.5 --jobs 1e4",
}
ROUNDS = 3


def added_by_compiling(arguments: str) -> tuple[float, float]:
    """The first run's time less the second's, in starts of `fj bound` and in seconds."""
    start = python("-m fjtui bound forkjoin --k 8 --lam 0.5")
    command = python(f"-m fjtui {arguments}")
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        starts = [best_of(start, 1) for _ in range(3)]
        first = best_of(command, 1)
        starts += [best_of(start, 1) for _ in range(3)]
        added = first - best_of(command, 1)
    return added / statistics.median(starts), added


def rows() -> Iterator[tuple[str, str, str]]:
    for name, arguments in CASES.items():
        rounds = sorted(added_by_compiling(arguments) for _ in range(ROUNDS))
        starts, seconds = rounds[ROUNDS // 2]
        target = "" if "--retries" in arguments else "at most 12"
        yield name, f"{starts:.1f} starts ({seconds:.1f} s)", target


if __name__ == "__main__":
    report("What compiling adds to the first run", rows())
