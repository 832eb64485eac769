"""The simulator's speed and memory, beside NumPy, SimPy and most-queue.

The yardstick Y is the time that NumPy needs just to draw as many exponential variates as the run
uses. A run's time is all of `simulate` on one core: warm-up, histograms and intervals included.

    python benchmarks/simulator.py [--trace TASKS.csv] [--scale SHARE]
"""

import argparse
import contextlib
import io
import random
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from timing import best_of, in_turn, peak_memory, report

from fjtui.engine.answers import simulate
from fjtui.engine.distributions.empirical import Empirical
from fjtui.engine.options.groups import Effort, Question
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation import sizing
from fjtui.engine.systems.system import System
from fjtui.traces.reader import read_workload

Row = tuple[str, str, str]
RNG = np.random.default_rng(1)
BUFFER = np.zeros(1 << 14)
VARIATES = 3e8
YARD = 2e7
"""The variates that NumPy draws in one timing."""

parser = argparse.ArgumentParser()
parser.add_argument("--trace", help="a table of tasks (default: 1,200 made-up jobs of 4 tasks)")
parser.add_argument("--scale", type=float, default=1, help="shortens all runs, to try the script")
OPTIONS = parser.parse_args()


def system_of(name: str, k: int = 8, **options: Any) -> System:
    """The system with these options, at half load unless they give a rate."""
    load = {} if "lam" in options else {"utilization": 0.5}
    return Scenario.parse(name, {"k": k, **load, **options}, read_workload).build()


def run_of(system: System, jobs: float, workers: int = 1) -> Callable[[], object]:
    """A simulation to be timed, with its kernels loaded."""

    def run(count: float = jobs) -> object:
        effort = Effort(
            jobs=max(int(count * OPTIONS.scale), 1), seed=1, workers=workers, method="plain"
        )
        return simulate(system, Question(eps=1e-3), effort, with_bound=False)

    run(1)
    return run


def draws_of(count: float, draw: Callable[[], object] | None = None) -> Callable[[], None]:
    """NumPy drawing so many variates, a buffer at a time so that it stays in the cache."""

    def run() -> None:
        for _ in range(round(count * OPTIONS.scale / len(BUFFER))):
            draw() if draw else RNG.standard_exponential(out=BUFFER)

    return run


def yardstick() -> float:
    """Y for one variate, in seconds."""
    return best_of(draws_of(YARD), 3) / (YARD * OPTIONS.scale)


def variates_a_job(system: System, jobs: float, rounds: int = 3) -> tuple[float, float]:
    """A job's cost, in NumPy's variates and in nanoseconds."""
    ratio, seconds = in_turn(run_of(system, jobs), draws_of(YARD), rounds)
    return ratio * YARD / jobs, seconds / (jobs * OPTIONS.scale) * 1e9


def systems() -> Iterator[Row]:
    targets = dict.fromkeys(["forkjoin", "splitmerge", "replication", "thinning", "hybrid"], 0.5)
    targets |= {"multistage": 0.5, "sq-forkjoin": 0.3, "sq-multiserver": 1.5}
    for name, target in targets.items():
        system = system_of(name, h=4) if name == "multistage" else system_of(name)
        used = 1 + system.model.tiers * sizing.draws_per_tier(system.model)
        cost, time = variates_a_job(system, VARIATES / max(used, 6), 7 if target < 0.5 else 3)
        yield name, f"{cost / used:.2f} Y ({time:.0f} ns a job)", f"at most {target} Y"


def made_up_trace(path: Path, sizes: Any) -> str:
    arrivals = np.repeat(np.cumsum(RNG.exponential(1, len(sizes))), sizes)
    jobs = np.repeat(np.arange(len(sizes)), sizes)
    rows = np.column_stack((jobs, arrivals, RNG.lognormal(0, 1, len(jobs))))
    np.savetxt(path, rows, ("%d", "%f", "%f"), ",", header="job,arrival,duration", comments="")
    return str(path)


def recorded_jobs() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        even = OPTIONS.trace or made_up_trace(Path(folder, "even.csv"), np.full(1200, 4))
        uneven = made_up_trace(Path(folder, "uneven.csv"), RNG.integers(1, 8, 1200))
        for case, trace in (("recorded jobs", even), ("recorded jobs of 1 to 7 tasks", uneven)):
            system = system_of("sq-forkjoin", 4, trace=trace, utilization=0.74)
            tasks = system.model.job.recorded.sizes.mean()
            yield per_task(f"sq-forkjoin, k = 4, {case}", system, tasks, 2)


def per_task(case: str, system: System, tasks: float, target: float, total: float = 1e8) -> Row:
    cost, time = variates_a_job(system, total / tasks, 3 if total <= 1e8 else 1)
    return case, f"{cost / tasks:.2f} variates a task ({time / tasks:.1f} ns)", f"at most {target}"


def fan_out() -> Iterator[Row]:
    small, large = (system_of("fanout", k, replicas=3, lam=1.2) for k in (24, 3999))
    yield per_task("fanout, 8 shards of 3 replicas", small, small.tasks, 2)
    yield per_task("fanout, 1,333 shards of 3 replicas", large, large.tasks, 6, total=5e8)


def laws() -> Iterator[Row]:
    data = RNG.lognormal(0, 1, 13_504)
    size = len(BUFFER)
    cases: dict[str, tuple[object, Callable[[], object]]] = {
        "Erlang-3": ("erlang:shape=3", lambda: RNG.standard_gamma(3, out=BUFFER)),
        "Weibull": ("weibull:shape=1.5", lambda: RNG.weibull(1.5, size)),
        "empirical": (Empirical("data", data), lambda: RNG.choice(data, size)),
    }
    for name, (law, draw) in cases.items():
        ratio, _ = in_turn(run_of(system_of("forkjoin", service=law), 1e7), draws_of(8e6, draw), 3)
        yield f"forkjoin, {name} service", f"{ratio / 10:.2f} of NumPy's draw", "at most 1.0"


def scaling() -> Iterator[Row]:
    system = system_of("forkjoin")
    speedup, _ = in_turn(run_of(system, 3e7), run_of(system, 3e7, workers=2), 7)
    yield "two workers against one", f"{speedup:.2f} times as fast", "at least 1.7"
    for name, tasks, target in (("forkjoin", 2e9, 1.5), ("sq-forkjoin", 2.4e8, 4.0)):
        large, small = (
            run_of(system_of(name, k), tasks / 4096 * n) for k, n in ((4096, 1), (64, 16))
        )
        ratio = in_turn(large, small, 1)[0] / 4  # The small system runs a quarter of the tasks.
        case = f"{name}: time a task, k = 4096 against 64"
        yield case, f"{ratio:.2f} times", f"at most {target}"


def command(arguments: str = "", name: str = "sim forkjoin") -> float:
    """Run `fj NAME --k 8 --lam 0.5`, and return its peak memory in MB."""
    return peak_memory([*name.split(), "--k", "8", "--lam", "0.5", *arguments.split()])


def whole_commands() -> Iterator[Row]:
    command("--eps 1e-12")
    short = command("--jobs 1e7")
    peaks = []
    seconds = best_of(lambda: peaks.append(command(f"--jobs {1e9 * OPTIONS.scale:.0f}")), 1)
    measured = f"{peaks[0] / short:.2f} times ({peaks[0]:.0f} MB)"
    yield "peak memory, 10⁹ jobs against 10⁷", measured, "at most 1.1, under 400 MB"
    yield "10⁹ fork-join jobs, whole command, all cores", f"{seconds:.1f} s", ""
    ratio, seconds = in_turn(lambda: command("--eps 1e-12"), lambda: command("--jobs 1e8"), 2)
    measured = f"{ratio:.2f} times ({seconds:.1f} s)"
    yield "ε = 10⁻¹² against 10⁸ plain jobs, whole commands", measured, "at most 1.0"
    command("--jobs 1e3", "compare")
    ratio, seconds = in_turn(lambda: command(name="compare"), command, 2)
    yield "compare against sim forkjoin", f"{ratio:.2f} times ({seconds:.1f} s)", "at most 3"


def simpy_jobs(
    env: Any, rng: random.Random, jobs: int, lam: float, tasks: Callable[[], Iterator[Any]]
) -> float:
    """The mean sojourn time of Poisson jobs in SimPy, each of which waits for all its `tasks()`."""
    sojourns = []

    def job() -> Iterator[Any]:
        arrival = env.now
        yield env.all_of([env.process(task) for task in tasks()])
        sojourns.append(env.now - arrival)

    def source() -> Iterator[Any]:
        for _ in range(jobs):
            yield env.timeout(rng.expovariate(lam))
            env.process(job())

    env.process(source())
    env.run()
    return float(np.mean(sojourns))


def simpy_mean(jobs: int, k: int = 8, lam: float = 0.5) -> float:
    import simpy

    env = simpy.Environment()
    rng = random.Random(1)
    servers = [simpy.Resource(env) for _ in range(k)]

    def task(server: Any) -> Iterator[Any]:
        with server.request() as turn:
            yield turn
            yield env.timeout(rng.expovariate(1))

    return simpy_jobs(env, rng, jobs, lam, lambda: map(task, servers))


def most_queue_mean(jobs: int, k: int = 8, lam: float = 0.5) -> float:
    from most_queue.sim.fork_join import ForkJoinSim

    simulator = ForkJoinSim(k, k, False)
    simulator.set_sources(lam, "M")
    simulator.set_servers(1.0, "M")
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return float(simulator.run(jobs).v[0])


def others() -> Iterator[Row]:
    jobs = 10_000
    for name, run in (("SimPy", simpy_mean), ("most-queue", most_queue_mean)):
        try:
            run(100)
        except ModuleNotFoundError:
            yield f"forkjoin in {name}", "not installed; it is in the bench extra", ""
            continue
        means: list[float] = []
        a_job = best_of(lambda run=run, means=means: means.append(run(jobs)), 1) / jobs
        measured = f"{a_job / 9 / yardstick():,.0f} Y ({a_job * 1e6:.0f} µs a job)"
        yield f"forkjoin in {name} (mean sojourn {means[0]:.2f})", measured, ""


def main() -> None:
    def rows() -> Iterator[Row]:
        yield "Y, for one variate", f"{yardstick() * 1e9:.2f} ns", ""
        for part in (systems, laws, recorded_jobs, fan_out, scaling, whole_commands, others):
            yield from part()

    report("Simulator", rows())


if __name__ == "__main__":
    main()
