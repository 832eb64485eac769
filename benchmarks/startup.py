"""The time of a whole `fj bound`, against that of importing the libraries that it needs.

python benchmarks/startup.py [FILE OF TASK TIMES]
"""

import shlex
import sys
import tempfile
from collections.abc import Iterator

import numpy as np
from timing import in_turn, python, report

YARDSTICK = '-c "import numpy, typer, rich.table"'
BOUND = "bound forkjoin --k 8 --lam 0.5"
BUSY = "sq-forkjoin --k 64 --tasks 200 --utilization 0.6 --service"
CASES = (
    "sq-forkjoin --k 8 --lam 0.5 --service erlang",
    f"{BUSY} erlang",
    "sq-forkjoin --k 200 --utilization 0.6 --service erlang",
    "sq-forkjoin --k 1000 --tasks 200 --utilization 0.6 --service erlang",
    "sq-forkjoin --k 200 --utilization 0.7 --overhead 0.05",
    "sq-forkjoin --k 32 --tasks 100 --utilization 0.8 --service weibull",
    f"{BUSY} gamma:cv=2",
    f"{BUSY} empirical:file=TIMES",
    "forkjoin --k 8 --lam 0.5 --service lognormal:cv=1",
    "forkjoin --k 100 --lam 0.5 --service lognormal:cv=2",
    "forkjoin --k 8 --lam 0.5 --service pareto:shape=2.5",
    "forkjoin --k 32 --lam 0.7 --service weibull:shape=0.7",
)
"""The costliest bounds. TIMES is the file that is named, or else a seeded sample."""
SERVICE = "fanout --shards 100 --replicas 2 --utilization 0.3"
COMMON_WAITS = (
    f"{SERVICE} --service lognormal --l 95",
    f"{SERVICE} --threads 8 --service lognormal --l 95",
    f"{SERVICE} --threads 8 --service empirical:file=TIMES --l 95",
    f"{SERVICE} --threads 8 --service lognormal --hedge 2",
    f"{SERVICE} --threads 8 --service pareto --hedge p90 --l 95",
    "sq-forkjoin --k 1000 --utilization 0.6 --service empirical:file=TIMES --l 950",
)
STAGES = (
    "multistage --k 8 --h 4 --lam 0.9 --service erlang",
    "multistage --k 8 --h 4 --lam 0.5 --service lognormal",
    "multistage --k 200 --h 30 --lam 0.8 --service weibull:shape=0.7",
    "multistage --k 200 --h 30 --lam 0.8 --service pareto",
    "multistage --k 200 --h 30 --utilization 0.7 --service empirical:file=TIMES",
)
TARGETS = ((CASES, 2), (COMMON_WAITS, 5), (STAGES, 15))
"""Each group of bounds, and the most that one may take, in starts of the simplest."""


def case_rows(times: str, rounds: int = 3) -> Iterator[tuple[str, str, str]]:
    """Time each costly bound against the simplest one."""
    for cases, most in TARGETS:
        for case in cases:
            command = f"-m fjtui bound {case.replace('TIMES', shlex.quote(times))} --eps 1e-3"
            ratio, seconds = in_turn(python(command), python(f"-m fjtui {BOUND}"), rounds)
            measured = f"{ratio:.2f} times ({seconds * 1000:.0f} ms)"
            yield f"`fj bound {case}`", measured, f"at most {most}"


def rows() -> Iterator[tuple[str, str, str]]:
    """Time the simplest bound against the imports that it needs."""
    for arguments in (BOUND, f"{BOUND} --json"):
        ratio, seconds = in_turn(python(f"-m fjtui {arguments}"), python(YARDSTICK), 21)
        yield f"`fj {arguments}`", f"{ratio:.2f} times ({seconds * 1000:.0f} ms)", "at most 2.2"


if __name__ == "__main__":
    report(f"Start-up, against `python {YARDSTICK}`", rows())
    with tempfile.TemporaryDirectory() as folder:
        sample = f"{folder}/times.txt"
        np.savetxt(sample, np.random.default_rng(1).lognormal(-2, 1.6, 13_000), "%.3f")
        report(f"Other bounds, against `fj {BOUND}`", case_rows([*sys.argv[1:], sample][0]))
