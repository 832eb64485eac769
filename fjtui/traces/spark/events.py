"""The few fields of Spark's listener events that timing needs, and their decoding."""

import re
from datetime import datetime
from typing import Annotated, Any

import msgspec

from fjtui.traces import limits

Whole = Annotated[int, msgspec.Meta(ge=-(2**52), le=2**52)]
"""An identifier, or milliseconds since 1970; bounded so that a float holds any difference."""


def _spark_name(field: str) -> str:
    return " ".join({"id": "ID", "ids": "IDs"}.get(word, word.title()) for word in field.split("_"))


class Record(msgspec.Struct, rename=_spark_name, gc=False, omit_defaults=True):
    """A JSON object whose other keys are passed over without being built."""


class LogStart(Record):
    spark_version: str | None = None


class EnvironmentUpdate(Record):
    spark_properties: dict[str, Any] | list[tuple[str, Any]] = {}


class ApplicationStart(Record):
    pass


class ApplicationEnd(Record):
    pass


class Resource(Record, rename=None):
    addresses: tuple[str, ...] = ()


class ExecutorInfo(Record):
    total_cores: Whole
    resources: dict[str, Resource] = {}
    profile: Whole = msgspec.field(default=0, name="Resource Profile Id")


class ExecutorAdded(Record):
    executor_id: str
    executor_info: ExecutorInfo
    timestamp: Whole = 0


class ExecutorRemoved(Record):
    executor_id: str
    timestamp: Whole = 0


class TaskRequest(Record):
    amount: float


class ResourceProfileAdded(Record):
    profile: Whole = msgspec.field(default=0, name="Resource Profile Id")
    task_resource_requests: dict[str, TaskRequest] = {}


class ListedStage(Record):
    stage_id: Whole
    parent_ids: tuple[Whole, ...] | None = None
    """Spark records these since 1.4."""


class RddInfo(Record):
    barrier: bool = False


class StageInfo(Record):
    stage_id: Whole
    stage_attempt_id: Whole = 0
    tasks: Whole | None = msgspec.field(default=None, name="Number of Tasks")
    rdds: tuple[RddInfo, ...] = msgspec.field(default=(), name="RDD Info")
    profile: Whole = msgspec.field(default=0, name="Resource Profile Id")
    submission_time: Whole | None = None
    completion_time: Whole | None = None
    failure_reason: str | None = None


class JobProperties(Record):
    label: str | None = msgspec.field(default=None, name="fj.job")
    execution: str | None = msgspec.field(default=None, name="spark.sql.execution.id")
    root_execution: str | None = msgspec.field(default=None, name="spark.sql.execution.root.id")
    stream: str | None = msgspec.field(default=None, name="sql.streaming.queryId")
    batch: str | None = msgspec.field(default=None, name="streaming.sql.batchId")
    batch_time: str | None = msgspec.field(default=None, name="spark.streaming.internal.batchTime")


class JobStart(Record):
    job_id: Whole
    submission_time: Whole | None = None
    stage_infos: tuple[ListedStage, ...] = ()
    stage_ids: tuple[Whole, ...] = ()
    properties: JobProperties | None = None


class JobResult(Record):
    result: str


class JobEnd(Record):
    job_id: Whole
    job_result: JobResult
    completion_time: Whole | None = None


class StageSubmitted(Record):
    stage_info: StageInfo


class StageCompleted(Record):
    stage_info: StageInfo


class TaskEndReason(Record):
    reason: str


class TaskInfo(Record):
    task_id: Whole = 0
    launch_time: Whole | None = None
    finish_time: Whole | None = None
    index: Whole = -1
    executor_id: str = ""
    speculative: bool = False


class TaskMetrics(Record):
    executor_deserialize_time: Whole = 0
    executor_run_time: Whole = 0


class TaskEnd(Record):
    stage_id: Whole
    task_end_reason: TaskEndReason
    task_info: TaskInfo
    stage_attempt_id: Whole = 0
    task_metrics: TaskMetrics | None = None


class BatchDurations(Record, rename="camel"):
    trigger_execution: Whole | None = None


class Progress(Record, rename="camel"):
    id: str
    timestamp: datetime
    batch_id: Whole
    duration_ms: BatchDurations | None = None


class QueryProgress(Record, rename=None):
    progress: Progress


class _AnyEvent(Record):
    event: str


class BrokenLineError(Exception):
    """A line is not a whole event."""


_NEEDED = (
    LogStart,
    EnvironmentUpdate,
    ApplicationStart,
    ApplicationEnd,
    ExecutorAdded,
    ExecutorRemoved,
    ResourceProfileAdded,
    JobStart,
    JobEnd,
    StageSubmitted,
    StageCompleted,
    TaskEnd,
)
EVENT_NAMES: dict[type, str] = {kind: f"SparkListener{kind.__name__}" for kind in _NEEDED} | {
    QueryProgress: "org.apache.spark.sql.streaming.StreamingQueryListener$QueryProgressEvent"
}
_DECODERS: dict[bytes, msgspec.json.Decoder[Any]] = {
    name.encode(): msgspec.json.Decoder(kind) for kind, name in EVENT_NAMES.items()
} | {b"DBCEventLoggingListenerMetadata": msgspec.json.Decoder(LogStart)}
_ANY_EVENT = msgspec.json.Decoder(_AnyEvent)
_SETTINGS_BYTES = 4 << 20
"""Settings are decoded whole, which can take thirty times the memory of their text."""
_OPENING = b'{"Event":"'
_NAME = re.compile(re.escape(_OPENING) + rb'([\w.$]+)"')


def shorten_names(event: Record, place: str) -> None:
    """Cut the names that are kept of an event. One beyond the limit raises `InputError`."""
    for field in event.__struct_fields__:
        value = getattr(event, field)
        if isinstance(value, Record):
            shorten_names(value, place)
        elif isinstance(value, str) and field not in ("failure_reason", "reason"):
            setattr(event, field, limits.short_name(value, place))


def decode_event(line: bytes) -> Record | None:
    """The event on a line, or None for one that is not needed. Raises `BrokenLineError`."""
    try:
        match = _NAME.match(line)
        decoder = _DECODERS.get(match[1] if match else _ANY_EVENT.decode(line).event.encode())
        if (
            decoder is not None
            and decoder.type is EnvironmentUpdate
            and len(line) > _SETTINGS_BYTES
        ):
            raise BrokenLineError
        if decoder is not None:
            event: Record = decoder.decode(line)
            return event
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise BrokenLineError from error
    # An unneeded event is not parsed, but it must not be cut or have swallowed the next one.
    if match and (not line[-8:].rstrip().endswith(b"}") or line.find(_OPENING, 1) > 0):
        raise BrokenLineError
    return None
