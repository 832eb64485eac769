"""How well a replay predicts real Spark: run at one size, predict another, and run that.

    python benchmarks/real_spark.py [--keep FOLDER]

It needs the `spark` extra and Java, and takes under three minutes in local mode. Tasks sleep, so
the slots may exceed the cores; but a busy machine makes Spark's own overhead uneven.
"""

import argparse
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import fjtui
from fjtui.live.session import spark_settings

SIZES = (8, 2)
BATCHES = 6
# Generating code and compressing would make tasks compete for the cores, where they should sleep.
LIGHT_TASKS = {
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.shuffle.compress": "false",
    "spark.shuffle.sort.bypassMergeThreshold": "0",
    "spark.log.level": "OFF",
}
Session = Any


def sleeping(rows: Any, milliseconds: str, scale: float) -> Any:
    """The rows, each after a sleep."""
    sleep = f"java_method('java.lang.Thread', 'sleep', bigint({scale} * ({milliseconds})))"
    return rows.where(f"{sleep} is not null or id >= 0").select("id")


def queries(spark: Session, scale: float) -> list[Callable[[], None]]:
    """The steps of a small pipeline: load, aggregate, a skewed join, a summary, and an export."""

    def read(tasks: int, milliseconds: str) -> Any:
        return sleeping(spark.range(0, tasks, 1, tasks), milliseconds, scale)

    def shuffled(rows: Any, tasks: int, milliseconds: str) -> Any:
        return sleeping(rows.repartition(tasks, "id"), milliseconds, scale)

    varied = "150 + pmod(hash(id), 300)"
    frames = (
        read(32, varied),
        shuffled(read(24, varied), 12, "200"),
        read(16, "if(id = 5, 2500, 250)"),
        shuffled(read(4, "400"), 1, "100"),
        read(24, varied),
    )
    return [frame.write.format("noop").mode("overwrite").save for frame in frames]


def one_client(spark: Session, folder: Path, scale: float = 1) -> None:
    """Each query starts when the last has ended, after some work on the driver."""
    for query in queries(spark, scale):
        query()
        time.sleep(0.3 * scale)


def three_clients(spark: Session, folder: Path) -> None:
    """Each of three threads runs four of the queries, from a start of its own."""

    def client(number: int) -> None:
        steps = queries(spark, 0.35)
        for query in (steps * 2)[2 * number :][:4]:
            query()
            time.sleep(0.1 + 0.1 * number)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(client, range(3)))


def streaming(spark: Session, folder: Path, scale: float = 1) -> None:
    """A trigger every two seconds, which the larger size keeps up with and the smaller does not."""
    (folder / "input").mkdir()
    for batch in range(BATCHES if scale else 3):
        (folder / "input" / f"{batch}.csv").write_text("".join(f"{n}\n" for n in range(8)))
    source = spark.readStream.schema("id long").option("maxFilesPerTrigger", 1)
    rows = sleeping(source.csv(str(folder / "input")).repartition(8), "600", scale)
    writer = rows.writeStream.format("noop").option("checkpointLocation", str(folder / "state"))
    query = writer.trigger(processingTime=f"{2 * scale:g} seconds").start()
    query.processAllAvailable()
    query.stop()


def warm_up(spark: Session, folder: Path) -> None:
    """Everything once without sleeping, so that no measured run pays for the JVM's compiler."""
    streaming(spark, folder, 0)
    one_client(spark, folder, 0)
    one_client(spark, folder, 0)


def run(application: Callable[[Session, Path], None], slots: int, parent: Path) -> str:
    """Run an application in a new Spark context, and return the path of its log."""
    from pyspark.sql import SparkSession

    folder = parent / f"{application.__name__}-{slots}"
    (folder / "events").mkdir(parents=True)
    spark = SparkSession.builder.config(
        map=spark_settings(None, slots, folder) | LIGHT_TASKS
    ).getOrCreate()
    try:
        application(spark, folder)
    finally:
        spark.stop()
    return str(folder / "events")


def rows(folder: Path) -> Iterator[str]:
    """One row for each application and each direction."""
    run(warm_up, SIZES[0], folder)
    for application in (one_client, three_clients, streaming):
        logs = {slots: run(application, slots, folder) for slots in SIZES}
        for recorded, other in (SIZES, SIZES[::-1]):
            predicted = fjtui.replay("sq-forkjoin", trace=logs[recorded], k=other).replayed
            real = fjtui.replay("sq-forkjoin", trace=logs[other]).measured
            cells = (
                f"{ours:.2f} s, {theirs:.2f} s ({ours / theirs - 1:+.1%})"
                for ours, theirs in (
                    (predicted.makespan, real.makespan),
                    (predicted.mean, real.mean),
                )
            )
            name = application.__name__.replace("_", " ")
            yield f"| {name} | {recorded} → {other} | {' | '.join(cells)} |"


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the event logs")
    keep = parser.parse_args().keep
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    warnings.filterwarnings("ignore", category=FutureWarning)
    print("| Application | Slots | Run time: predicted, real | Mean job: predicted, real |")
    print("| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for row in rows(keep.resolve() if keep else Path(scratch)):
            print(row, flush=True)
    print(f"\nLoad average: {os.getloadavg()[1]:.1f}")


if __name__ == "__main__":
    main()
