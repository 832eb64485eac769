"""How fast traces are read: against `json.loads` of each line, and at ten times the length.

    python benchmarks/reading.py [LOG ...] [--tasks N]

Without a LOG, a generated one stands in. Exits with 1 if a target is missed.
"""

import argparse
import gzip
import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from fjtui.traces.lines import read_blocks
from fjtui.traces.reader import read_workload

TASKS_A_JOB = 8
MOST_AGAINST_JSON = 1.0
MOST_FOR_TEN_TIMES = 12.0


def spark_lines(tasks: int) -> Iterator[str]:
    """A log of one-stage jobs, whose tasks carry metrics as real ones do."""

    def line(name: str, fields: dict[str, object]) -> str:
        return json.dumps({"Event": f"SparkListener{name}"} | fields, separators=(",", ":"))

    metrics = [
        {"ID": n, "Name": f"internal.metrics.counter{n}", "Update": n, "Value": n, "Internal": True}
        for n in range(20)
    ]
    yield line("LogStart", {"Spark Version": "4.0.0"})
    for job in range(tasks // TASKS_A_JOB):
        now = 1_700_000_000_000 + 500 * job
        stage = {"Stage ID": job, "Parent IDs": [], "Details": "at Example.run\n" * 50}
        yield line("JobStart", {"Job ID": job, "Submission Time": now, "Stage Infos": [stage]})
        yield line("StageSubmitted", {"Stage Info": stage})
        for task in range(job * TASKS_A_JOB, (job + 1) * TASKS_A_JOB):
            info = {"Task ID": task, "Launch Time": now, "Finish Time": now + 1 + task % 397}
            yield line("TaskStart", {"Stage ID": job, "Task Info": info})
            end = {"Stage ID": job, "Task End Reason": {"Reason": "Success"}}
            yield line("TaskEnd", end | {"Task Info": info | {"Accumulables": metrics}})
        yield line("StageCompleted", {"Stage Info": stage | {"Accumulables": metrics}})
        result = {"Job Result": {"Result": "JobSucceeded"}}
        yield line("JobEnd", {"Job ID": job, "Completion Time": now + 400} | result)
    yield line("ApplicationEnd", {})


def table_lines(tasks: int) -> Iterator[str]:
    yield "job,arrival,duration"
    for task in range(tasks):
        job = task // TASKS_A_JOB
        yield f"{job},{job / 2},{(1 + task % 397) / 1000}"


def written(file: Path, lines: Iterator[str]) -> str:
    with gzip.open(file, "wt", compresslevel=1) as out:
        out.writelines(f"{line}\n" for line in lines)
    return str(file)


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    """The fastest of some runs, after one that pays for imports and the disk."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def against_json(log: str, repeats: int) -> bool:
    """The reader also unpacks the file; `json.loads` gets its lines from memory."""
    lines = [line for block in read_blocks(log, None, []) for line in block.lines]

    def load_each() -> None:
        for line in lines:
            try:
                json.loads(line)
            except ValueError:
                continue

    ours = best_seconds(partial(read_workload, log), repeats)
    theirs = best_seconds(load_each, repeats)
    print(
        f"{Path(log).name} ({sum(map(len, lines)) / 1e6:.1f} MB unpacked): fj {ours:.3f} s,"
        f" json.loads {theirs:.3f} s, ratio {ours / theirs:.2f} (target {MOST_AGAINST_JSON:g})"
    )
    return ours <= MOST_AGAINST_JSON * theirs


def ten_times_longer(kind: str, short: str, long: str, repeats: int) -> bool:
    first, second = (best_seconds(partial(read_workload, file), repeats) for file in (short, long))
    print(
        f"{kind}: {first:.3f} s, ten times longer {second:.3f} s,"
        f" ratio {second / first:.1f} (target {MOST_FOR_TEN_TIMES:g})"
    )
    return second <= MOST_FOR_TEN_TIMES * first


def main() -> int:
    parser = argparse.ArgumentParser(description="Time the reading of traces.")
    parser.add_argument("logs", nargs="*", metavar="LOG", help="Spark event logs to time")
    parser.add_argument("--tasks", type=int, default=10_000, help="tasks in the shorter traces")
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        traces = {
            kind: [
                written(Path(folder, f"{kind}-{tasks}.gz"), lines(tasks))
                for tasks in (args.tasks, 10 * args.tasks)
            ]
            for kind, lines in (("spark", spark_lines), ("table", table_lines))
        }
        met = [against_json(log, args.repeats) for log in args.logs or traces["spark"][:1]]
        met += [ten_times_longer(kind, *files, args.repeats) for kind, files in traces.items()]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
