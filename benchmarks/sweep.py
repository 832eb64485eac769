"""What a 1,000-point sweep of bounds adds to one start of `fj bound`."""

import subprocess
import sys
from collections.abc import Iterator

from timing import best_of, report

FJ = (sys.executable, "-c", "from fjtui.cli import main; raise SystemExit(main())")


def seconds(arguments: str, repeats: int) -> float:
    def run() -> None:
        subprocess.run([*FJ, *arguments.split()], check=True, stdout=subprocess.DEVNULL)

    return best_of(run, repeats)


def rows(points: int, repeats: int) -> Iterator[tuple[str, str, str]]:
    start = seconds("bound forkjoin --k 8 --lam 0.5", repeats)
    over_lam = f"--k 8 --over lam={0.9 / points:g}:0.9:{0.9 / points:g}"
    for case in (
        f"forkjoin {over_lam} --format csv",
        f"forkjoin {over_lam} --format json",
        f"forkjoin {over_lam} --format table",
        f"forkjoin --lam 0.5 --over k=1:{points} --format csv",
        f"sq-forkjoin {over_lam} --format csv",
    ):
        added = seconds(f"sweep {case}", repeats) - start
        yield f"`fj sweep {case}`", f"adds {added / start:.2f} starts", "at most 1"


def main(points: int = 1000, repeats: int = 5) -> None:
    report(f"A sweep of {points:,} bounds, against one start of `fj bound`", rows(points, repeats))


if __name__ == "__main__":
    main()
