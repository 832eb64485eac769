"""How far the bounds on the 99.9th percentile of the sojourn time lie from the truth.

    python benchmarks/tightness.py [FILE OF TASK TIMES [PATTERN]]

The truth is the exact value where there is one, and otherwise a seeded simulation. The rows with
real task times are left out unless a file is named. With a regular expression, only the cases that
hold it are run.
"""

import math
import re
import sys
from contextlib import suppress

from fjtui.engine.answers import simulate, tails
from fjtui.engine.errors import NoAnswerError
from fjtui.engine.options.groups import Effort, Question
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.sizing import default_jobs
from fjtui.engine.systems.system import System
from fjtui.traces.reader import read_workload

EPS = 1e-3
SLOWDOWNS = "--slowdowns slower=3,length=20,every=500"
SERVICE = "fanout --k 200 --replicas 2"
CASES = [
    "single --lam 0.5",
    "forkjoin --k 8 --lam 0.5",
    "forkjoin --k 8 --lam 0.5 --service erlang",
    "forkjoin --k 200 --lam 0.5 --service erlang",
    "forkjoin --k 8 --lam 0.5 --service lognormal",
    "forkjoin --k 200 --lam 0.5 --service lognormal",
    "forkjoin --k 8 --lam 0.5 --service lognormal --arrival hyperexp",
    "forkjoin --k 200 --utilization 0.5 --service REAL",
    "forkjoin --k 8 --lam 0.5 --l 6",
    "forkjoin --k 8 --lam 0.5 --bursts faster=5,length=20,every=200",
    f"forkjoin --k 8 --lam 0.5 {SLOWDOWNS}",
    "splitmerge --k 8 --lam 0.184",
    "splitmerge --k 8 --tasks 32 --lam 0.1 --service erlang",
    "splitmerge --k 200 --tasks 1000 --utilization 0.7 --service erlang",
    "replication --k 32 --utilization 0.5 --service gamma:cv=2",
    "hybrid --k 8 --groups 2 --lam 0.5",
    "thinning --k 8 --lam 0.5 --policy random --resequence",
    "multistage --k 8 --h 4 --lam 0.5",
    "multistage --k 8 --h 4 --lam 0.5 --service erlang",
    "multistage --k 8 --h 4 --lam 0.5 --same-times",
    "multistage --k 8 --h 4 --lam 0.9 --service uniform",
    "multistage --k 8 --h 4 --lam 0.5 --service lognormal",
    "multistage --k 8 --h 4 --lam 0.5 --service pareto:shape=3.5",
    "multistage --k 8 --h 10 --lam 0.5 --service weibull:shape=0.7",
    "multistage --k 8 --h 4 --utilization 0.5 --service REAL",
    "sq-multiserver --k 8 --lam 4 --service erlang",
    "sq-multiserver --k 100 --utilization 0.85 --service uniform",
    "sq-forkjoin --k 8 --lam 0.5",
    "sq-forkjoin --k 8 --lam 0.5 --service erlang",
    "sq-forkjoin --k 8 --lam 0.3 --service weibull",
    "sq-forkjoin --k 200 --utilization 0.7 --overhead 0.05",
    "sq-forkjoin --k 200 --utilization 0.6 --service erlang",
    "sq-forkjoin --k 1000 --tasks 200 --utilization 0.6 --service erlang",
    "sq-forkjoin --k 200 --lam 0.5 --service lognormal",
    "sq-forkjoin --k 8 --tasks 32 --utilization 0.3 --service REAL",
    "sq-forkjoin --k 64 --tasks 200 --utilization 0.6 --service REAL",
    "sq-forkjoin --k 200 --utilization 0.6 --service REAL",
    f"sq-forkjoin --k 16 --lam 0.4 {SLOWDOWNS}",
    "sq-forkjoin --k 200 --utilization 0.6 --service lognormal --l 190",
    "sq-forkjoin --k 200 --utilization 0.6 --service REAL --l 190",
    "sq-forkjoin --k 1000 --utilization 0.6 --service REAL --l 950",
    f"{SERVICE} --threads 8 --utilization 0.6 --service lognormal",
    f"{SERVICE} --threads 8 --utilization 0.6 --service lognormal --l 95",
    f"{SERVICE} --threads 8 --utilization 0.6 --service REAL --l 95",
    f"{SERVICE} --utilization 0.6 --service REAL --l 95",
    f"{SERVICE} --threads 8 --utilization 0.3 --service lognormal --hedge 2",
    f"{SERVICE} --utilization 0.3 --service lognormal --hedge 2",
    f"{SERVICE} --threads 8 --utilization 0.3 --service REAL --hedge p90",
]
"""REAL stands for the task times of the file."""


def _simulated(system: System, effort: float) -> tuple[float, float]:
    """The quantile and half its interval as a share of it, by rare events if plain is rough."""
    quantile = math.nan
    least_spread = math.inf
    for method in ("plain", "rare"):
        run = Effort(jobs=round(effort * default_jobs(system.model)), seed=1, method=method)
        with suppress(NoAnswerError):
            found = simulate(system, Question(eps=EPS), run, with_bound=False).sojourn
            if found.quantile and found.ci:
                low, high = found.ci
                spread = (high - low) / 2 / found.quantile
                if spread < least_spread:
                    quantile = found.quantile
                    least_spread = spread
        if least_spread < 0.05:
            break
    return quantile, least_spread


def row(case: str, times: str, effort: float) -> str:
    """One row of the table. `effort` is roughly the seconds that its simulation takes."""
    system_name, *flags = case.split(" --")
    pairs = (flag.partition(" ") for flag in flags)
    options = {
        name.replace("-", "_"): value.replace("REAL", f"empirical:file={times}") or True
        for name, _, value in pairs
    }
    system = Scenario.parse(system_name, options, read_workload).build()
    known = tails(system)
    if known.exact is not None:
        true = known.exact.quantile(EPS)
        noise = ""
    else:
        true, spread = _simulated(system, effort)
        noise = f" ± {spread:.1%}"
    shown = (known.lower, known.refined, known.theorem)
    cells = ["" if tail is None else f"{tail.quantile(EPS) / true:.2f}" for tail in shown]
    return f"| `{case}` | {true:.4g}{noise} | {' | '.join(cells)} |"


def main(times: str = "", pattern: str = "", effort: float = 2) -> None:
    """Print the rows that hold `pattern`, with the task times of the file `times` if named."""
    print("\n### Bounds over the truth at ε = 1e-3\n")
    print("| Case | True | Lower | Refined | Theorem |\n| --- | --- | --- | --- | --- |")
    for case in CASES:
        if re.search(pattern, case) and (times or "REAL" not in case):
            print(row(case, times, effort), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:3])
