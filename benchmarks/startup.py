"""The time of a whole `fj bound`, against that of importing the libraries that it needs."""

from collections.abc import Iterator

from timing import in_turn, python, report

YARDSTICK = '-c "import numpy, typer, rich.table"'
BOUND = "bound forkjoin --k 8 --lam 0.5"


def rows() -> Iterator[tuple[str, str, str]]:
    for arguments in (BOUND, f"{BOUND} --json"):
        ratio, seconds = in_turn(python(f"-m fjtui {arguments}"), python(YARDSTICK), 21)
        yield f"`fj {arguments}`", f"{ratio:.2f} times ({seconds * 1000:.0f} ms)", "at most 2.2"


if __name__ == "__main__":
    report(f"Start-up, against `python {YARDSTICK}`", rows())
