import json

import pytest

from fjtui.live.event_log import keep_log
from fjtui.traces.reader import read_workload


def job(number, label=None):
    start = 1000 * number
    properties = {} if label is None else {"fj.job": label}
    task = {"Task ID": number, "Launch Time": start, "Finish Time": start + 100 * (number + 1)}
    return [
        (
            "JobStart",
            {
                "Job ID": number,
                "Submission Time": start,
                "Stage IDs": [number],
                "Properties": properties,
            },
        ),
        (
            "TaskEnd",
            {"Stage ID": number, "Task End Reason": {"Reason": "Success"}, "Task Info": task},
        ),
        (
            "JobEnd",
            {
                "Job ID": number,
                "Completion Time": start + 500,
                "Job Result": {"Result": "JobSucceeded"},
            },
        ),
    ]


def left_by_spark(folder, *events):
    folder.mkdir()
    settings = {"Spark Properties": {"spark.master": "local[3]"}}
    events = [("EnvironmentUpdate", settings), *events, ("ApplicationEnd", {})]
    lines = (
        json.dumps({"Event": f"SparkListener{name}", **fields}, separators=(",", ":")) + "\n"
        for name, fields in events
    )
    (folder / "local-1").write_text("".join(lines))
    return folder


@pytest.mark.parametrize("name", ["kept.zstd", "kept.log"])
def test_the_kept_log_has_no_warm_up(tmp_path, name):
    events = left_by_spark(tmp_path / "events", *job(0), *job(1), *job(2, "1"), *job(3, "0"))
    keep_log(events, tmp_path / name)
    log = read_workload(str(tmp_path / name))
    assert (log.jobs.labels, list(log.durations)) == (("1", "0"), [0.3, 0.4])
    assert (log.slots, log.warnings) == (3, ())
    assert (tmp_path / name).read_bytes().startswith(b"{") == (name == "kept.log")


def test_a_log_of_warm_up_alone_is_not_kept(tmp_path):
    keep_log(left_by_spark(tmp_path / "events", *job(0)), tmp_path / "kept.zstd")
    assert not (tmp_path / "kept.zstd").exists()
