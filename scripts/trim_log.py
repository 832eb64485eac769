"""Make a small Spark event log that is safe to share: python scripts/trim_log.py LOG OUT.zstd

Only the fields that fj reads are copied, so host names, user names and paths stay behind.
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import msgspec

from fjtui.engine.errors import FjError
from fjtui.live.event_log import write_log
from fjtui.traces.lines import read_blocks
from fjtui.traces.spark import events

# Each setting that is kept, with the values that cannot name anything.
SETTINGS = {
    "spark.scheduler.mode": "(?i)FIFO|FAIR",
    "spark.task.cpus": r"[\d.]+",
    "spark.master": r"local(\[[\d,* ]+\])?",
}


def trimmed(path: str) -> Iterator[bytes]:
    executors: dict[str, str] = {}
    for block in read_blocks(path, None, []):
        for line in block.lines:
            event = events.decode_event(line) if line.strip() else None
            match event:
                case None:
                    continue
                case events.EnvironmentUpdate():
                    event.spark_properties = {
                        key: value
                        for key, value in dict(event.spark_properties).items()
                        if key in SETTINGS and re.fullmatch(SETTINGS[key], str(value))
                    }
                case events.ExecutorAdded() | events.ExecutorRemoved():
                    event.executor_id = executors.setdefault(event.executor_id, str(len(executors)))
                case events.JobStart(properties=events.JobProperties(label=label)):
                    if not (label or "").isdecimal():
                        event.properties = None
            name = f"SparkListener{type(event).__name__}"
            yield msgspec.json.encode({"Event": name, **msgspec.to_builtins(event)}) + b"\n"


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
