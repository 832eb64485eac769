"""Make a small Spark event log that is safe to share: python scripts/trim_log.py LOG OUT.zstd

Only the fields that fj reads are copied, so host names, user names and paths stay behind.
"""

import argparse
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from fjtui.engine.errors import FjError
from fjtui.live.event_log import write_log
from fjtui.traces.lines import read_blocks
from fjtui.traces.spark import events

# The settings that are kept, with the values that cannot name anything.
SETTINGS = {
    r"spark\.scheduler\.mode": "(?i)FIFO|FAIR",
    r"spark\.task\.cpus|spark\.(task|executor)\.resource\.(gpu|fpga)\.amount": r"[\d.]+",
    r"spark\.master": r"local(\[[\d,* ]+\])?",
    r"spark\.dynamicAllocation\.enabled": "(?i)true|false",
    r"spark\.databricks\.clusterUsageTags\.clusterScalingType": "autoscaling",
}


def trimmed(path: str) -> Iterator[bytes]:
    """The lines of the small log."""
    names = {"": "", "driver": "driver"}

    def numbered(name: str) -> str:
        return names.setdefault(name, str(len(names) - 1))

    for block in read_blocks(path, None, []):
        for line in block.lines:
            if line.strip() and (event := events.decode_event(line)) is not None:
                _drop_names(event, numbered)
                name = events.EVENT_NAMES[type(event)]
                yield msgspec.json.encode({"Event": name, **msgspec.to_builtins(event)}) + b"\n"


def _drop_names(event: events.SparkObject, numbered: Callable[[str], str]) -> None:
    match event:
        case events.EnvironmentUpdate():
            event.spark_properties = {
                key: value
                for key, value in dict(event.spark_properties).items()
                for keys, values in SETTINGS.items()
                if re.fullmatch(keys, key) and re.fullmatch(values, str(value))
            }
        case events.ExecutorAdded(executor_info=info):
            event.executor_id = numbered(event.executor_id)
            for resource in info.resources.values():
                resource.addresses = tuple(map(str, range(len(resource.addresses))))
        case events.ExecutorRemoved():
            event.executor_id = numbered(event.executor_id)
        case events.TaskEnd(task_info=task):
            task.executor_id = numbered(task.executor_id)
        case events.StageSubmitted(stage_info=stage) | events.StageCompleted(stage_info=stage):
            stage.rdds = tuple(rdd for rdd in stage.rdds if rdd.barrier)
            stage.failure_reason = stage.failure_reason and "failed"
        case events.JobStart(properties=events.JobProperties() as job):
            job.stream = job.stream and numbered(job.stream)
            job.label = job.label if (job.label or "").isdecimal() else None
        case events.QueryProgress(progress=progress):
            progress.id = numbered(progress.id)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", help="the event log to read")
    parser.add_argument("out", type=Path, help="the file to write; .zstd compresses it")
    arguments = parser.parse_args()
    try:
        write_log(arguments.out, trimmed(arguments.log), level=19)
    except events.BrokenLineError:
        parser.error(f"{arguments.log} has a line that is not a whole Spark event")
    except FjError as error:
        parser.error(str(error))
    print(f"{arguments.out}: {arguments.out.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
