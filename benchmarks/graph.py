"""What a graph of services costs: a call beside NumPy's variates and SimPy, memory, and traces."""

import json
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cramjam
import tomli_w
from simulator import draws_of, run_of, simpy_jobs
from timing import in_turn, peak_memory, report

import fjtui
from fjtui.engine.scenario import Scenario

Row = tuple[str, str, str]
TRACES = Path(__file__).parent.parent / "examples" / "travel-traces.jsonl.zst"
RATE = 0.4
SERVICES: dict[str, dict[str, Any]] = {
    "front": {
        "threads": 24,
        "task_time": 0.5,
        "calls": [["quote", "profile"], [{"service": "ledger", "chance": 0.3}]],
    },
    "quote": {"threads": 6, "task_time": 2, "calls": [[{"service": "supplier", "count": 3}]]},
    "supplier": {"threads": 5, "task_time": 2.5},
    "profile": {"threads": 4, "task_time": 1, "calls": [["ledger"]]},
    "ledger": {"threads": 2, "task_time": 2.5},
}
CALLS = 7.3
"""The calls of a request on average, the one to the entry included."""
JOBS = 1_000_000
SIMPY_JOBS = 5000


def simpy_mean(jobs: int) -> float:
    """The mean sojourn time of the same graph, as one would write it in SimPy."""
    import simpy

    env = simpy.Environment()
    rng = random.Random(1)
    pools = {name: simpy.Resource(env, each["threads"]) for name, each in SERVICES.items()}

    def call(name: str) -> Iterator[Any]:
        with pools[name].request() as turn:
            yield turn
            yield env.timeout(rng.expovariate(1 / SERVICES[name]["task_time"]))
            if name == "front":
                yield env.process(call("quote")) & env.process(call("profile"))
                if rng.random() < 0.3:
                    yield from call("ledger")
            elif name == "quote":
                yield env.all_of([env.process(call("supplier")) for _ in range(3)])
            elif name == "profile":
                yield from call("ledger")

    return simpy_jobs(env, rng, jobs, RATE, lambda: [call("front")])


def speed() -> Iterator[Row]:
    system = Scenario.parse("graph", {"lam": RATE, "services": SERVICES}).build()
    run = run_of(system, JOBS)
    ratio, seconds = in_turn(run, draws_of(10 * CALLS * JOBS), 3)
    measured = f"{10 * ratio:.1f} variates ({seconds / (CALLS * JOBS) * 1e9:.0f} ns)"
    yield "a call", measured, "at most 25"

    theirs: list[float] = []
    ours: list[Any] = []
    ratio, _ = in_turn(
        lambda: theirs.append(simpy_mean(SIMPY_JOBS)), lambda: ours.append(run()), rounds=3
    )
    case = f"in SimPy (mean {theirs[0]:.2f}, against {ours[0].sojourn.mean:.2f})"
    yield case, f"{ratio * JOBS / SIMPY_JOBS:.0f} times as long", "at least 100"


def memory_of_run(scenario: Path, jobs: int) -> float:
    """The peak memory of a whole `fj sim` on one core, in MB."""
    effort = ["--jobs", str(jobs), "--seed", "1", "--workers", "1"]
    return peak_memory(["sim", "--config", str(scenario), *effort])


def memory(folder: Path) -> Row:
    scenario = folder / "graph.toml"
    scenario.write_text(tomli_w.dumps({"system": "graph", "lam": RATE, "services": SERVICES}))
    memory_of_run(scenario, 1000)  # The first run may compile, which takes more memory.
    short = memory_of_run(scenario, 200_000)
    long = memory_of_run(scenario, 2_000_000)
    measured = f"{long / short:.2f} times ({long:.0f} MB)"
    return "peak memory, 2·10⁶ jobs against 2·10⁵", measured, "at most 1.1"


def write_repeated(path: Path, times: int) -> int:
    """Write the example traces so many times, one after another, and return the spans' number."""
    export = json.loads(bytes(cramjam.zstd.decompress(TRACES.read_bytes())))
    spans = [span for batch in export["resourceSpans"] for span in batch["scopeSpans"][0]["spans"]]
    first = min(int(span["startTimeUnixNano"]) for span in spans)
    last = max(int(span["endTimeUnixNano"]) for span in spans)
    with path.open("w") as file:
        for repeat in range(1, times + 1):
            for span in spans:
                span["traceId"] = f"{repeat:08x}{span['traceId'][8:]}"
                for key in ("startTimeUnixNano", "endTimeUnixNano"):
                    span[key] = str(int(span[key]) + last - first)
            print(json.dumps(export), file=file)
    return times * len(spans)


def spans(folder: Path) -> Row:
    small = folder / "small.jsonl"
    large = folder / "large.jsonl"
    write_repeated(small, 1)
    count = write_repeated(large, 10)

    def replay(path: Path) -> object:
        return fjtui.replay("graph", trace=str(path), percentile=99)

    replay(small)
    ratio, seconds = in_turn(lambda: replay(large), lambda: replay(small), 1)
    measured = f"{ratio:.1f} times ({seconds:.1f} s for {count:,} spans)"
    return "reading and replaying ten times the spans", measured, "at most 12"


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        # A child's peak memory is at least its parent's, so this comes while the parent is small.
        yield memory(Path(folder))
        yield from speed()
        yield spans(Path(folder))


if __name__ == "__main__":
    report("Graph of services", rows())
