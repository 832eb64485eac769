"""Small Spark event logs, and the framings of Spark's codecs, for the readers' tests."""

import gzip
import io
import json
import struct
import sys
import zipfile

import cramjam
import xxhash

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

T0 = 1_700_000_000_000


def spaced(fields):
    return {key.replace("_", " "): value for key, value in fields.items()}


def event(name, **fields):
    return {"Event": f"SparkListener{name}"} | spaced(fields)


def executor(name, cores, at=0, **more):
    info = {"Total Cores": cores} | spaced(more)
    return event("ExecutorAdded", Timestamp=T0 + at, Executor_ID=name, Executor_Info=info)


def removed(name, at):
    return event("ExecutorRemoved", Timestamp=T0 + at, Executor_ID=name)


def job_start(job, at, parents, **properties):
    """`parents` maps each stage to those it waits for."""
    infos = [{"Stage ID": stage, "Parent IDs": found} for stage, found in parents.items()]
    return event(
        "JobStart",
        Job_ID=job,
        Submission_Time=T0 + at,
        Stage_Infos=infos,
        Stage_IDs=list(parents),
        Properties=properties,
    )


def job_end(job, at, result="JobSucceeded"):
    return event("JobEnd", Job_ID=job, Completion_Time=T0 + at, Job_Result={"Result": result})


def submitted(stage, attempt=0, **more):
    info = {"Stage ID": stage, "Stage Attempt ID": attempt} | spaced(more)
    return event("StageSubmitted", Stage_Info=info)


def task(stage, launch, finish, reason="Success", attempt=0, **more):
    times = {"Task ID": launch, "Launch Time": T0 + launch, "Finish Time": T0 + finish}
    return event(
        "TaskEnd",
        Stage_ID=stage,
        Stage_Attempt_ID=attempt,
        Task_End_Reason={"Reason": reason},
        Task_Info=times | spaced(more),
    )


def as_bytes(events):
    return b"".join(json.dumps(each, separators=(",", ":")).encode() + b"\n" for each in events)


def log(*events, settings=None):
    """A whole application around the given events."""
    return as_bytes(
        [
            event("LogStart", Spark_Version="4.0.0"),
            event("EnvironmentUpdate", Spark_Properties=settings or {"spark.master": "local[2]"}),
            event("ApplicationStart", Timestamp=T0),
            *events,
            event("ApplicationEnd"),
        ]
    )


def simple_log(jobs=3):
    """Job n arrives at second n, with tasks of 0.1 s and 0.3 s."""
    events = []
    for job in range(jobs):
        at = 1000 * job
        events += [job_start(job, at, {job: []}), submitted(job), event("TaskStart", Stage_ID=job)]
        events += [task(job, at + 1, at + 101), task(job, at + 2, at + 302), job_end(job, at + 310)]
    return log(*events)


def _blocks(data, size=500):
    return [data[at : at + size] for at in range(0, len(data), size)]


def lz4(data):
    framed = b""
    for block in _blocks(data):
        packed = bytes(cramjam.lz4.compress_block(block, store_size=False))
        checksum = xxhash.xxh32_intdigest(block, 0x9747B28C) & 0xFFFFFFF
        framed += (
            struct.pack("<8sBIII", b"LZ4Block", 0x25, len(packed), len(block), checksum) + packed
        )
    return framed + struct.pack("<8sBIII", b"LZ4Block", 0x15, 0, 0, 0)


def snappy(data):
    packed = [bytes(cramjam.snappy.compress_raw(block)) for block in _blocks(data)]
    header = b"\x82SNAPPY\0" + struct.pack(">II", 1, 1)
    return header + b"".join(len(block).to_bytes(4) + block for block in packed)


def lzf(data):
    """Chunks of literal runs; the tests of back references spell their own bytes."""
    framed = b""
    for block in _blocks(data):
        packed = b"".join(bytes([len(run) - 1]) + run for run in _blocks(block, 32))
        framed += b"ZV\1" + struct.pack(">HH", len(packed), len(block)) + packed
    return framed


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


CODECS = {
    "plain": lambda data: data,
    "gzip": lambda data: gzip.compress(data, mtime=0),
    "zstd": lambda data: b"".join(zstd.compress(block) for block in _blocks(data)),
    "lz4": lz4,
    "snappy": snappy,
    "lzf": lzf,
    "zip": lambda data: zipped({"application_1": data}),
}
