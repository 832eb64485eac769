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


class SparkObject(msgspec.Struct, rename=_spark_name, gc=False, omit_defaults=True):
    """A JSON object whose other keys are passed over without being built."""


class LogStart(SparkObject):
    spark_version: str | None = None


class EnvironmentUpdate(SparkObject):
    spark_properties: dict[str, Any] | list[tuple[str, Any]] = {}


class ApplicationStart(SparkObject):
    pass


class ApplicationEnd(SparkObject):
    pass


class Resource(SparkObject, rename=None):
    addresses: tuple[str, ...] = ()


class ExecutorInfo(SparkObject):
    total_cores: Whole
    resources: dict[str, Resource] = {}
    profile: Whole = msgspec.field(default=0, name="Resource Profile Id")


class ExecutorAdded(SparkObject):
    executor_id: str
    executor_info: ExecutorInfo
    timestamp: Whole = 0


class ExecutorRemoved(SparkObject):
    executor_id: str
    timestamp: Whole = 0


class TaskRequest(SparkObject):
    amount: float


class ResourceProfileAdded(SparkObject):
    profile: Whole = msgspec.field(default=0, name="Resource Profile Id")
    task_resource_requests: dict[str, TaskRequest] = {}


class ListedStage(SparkObject):
    stage_id: Whole
    parent_ids: tuple[Whole, ...] | None = None
    """Spark records these since 1.4."""


class RddInfo(SparkObject):
    barrier: bool = False


class StageInfo(SparkObject):
    stage_id: Whole
    stage_attempt_id: Whole = 0
    tasks: Whole | None = msgspec.field(default=None, name="Number of Tasks")
    rdds: tuple[RddInfo, ...] = msgspec.field(default=(), name="RDD Info")
    profile: Whole = msgspec.field(default=0, name="Resource Profile Id")
    submission_time: Whole | None = None
    completion_time: Whole | None = None
    failure_reason: str | None = None


class JobProperties(SparkObject):
    label: str | None = msgspec.field(default=None, name="fj.job")
    execution: str | None = msgspec.field(default=None, name="spark.sql.execution.id")
    root_execution: str | None = msgspec.field(default=None, name="spark.sql.execution.root.id")
    stream: str | None = msgspec.field(default=None, name="sql.streaming.queryId")
    batch: str | None = msgspec.field(default=None, name="streaming.sql.batchId")
    batch_time: str | None = msgspec.field(default=None, name="spark.streaming.internal.batchTime")


class JobStart(SparkObject):
    job_id: Whole
    submission_time: Whole | None = None
    stage_infos: tuple[ListedStage, ...] = ()
    stage_ids: tuple[Whole, ...] = ()
    properties: JobProperties | None = None


class JobResult(SparkObject):
    result: str


class JobEnd(SparkObject):
    job_id: Whole
    job_result: JobResult
    completion_time: Whole | None = None


class StageSubmitted(SparkObject):
    stage_info: StageInfo


class StageCompleted(SparkObject):
    stage_info: StageInfo


class TaskEndReason(SparkObject):
    reason: str


class TaskInfo(SparkObject):
    task_id: Whole = 0
    launch_time: Whole | None = None
    finish_time: Whole | None = None
    index: Whole = -1
    executor_id: str = ""
    speculative: bool = False


class TaskMetrics(SparkObject):
    executor_deserialize_time: Whole = 0
    executor_run_time: Whole = 0


class TaskEnd(SparkObject):
    stage_id: Whole
    task_end_reason: TaskEndReason
    task_info: TaskInfo
    stage_attempt_id: Whole = 0
    task_metrics: TaskMetrics | None = None


class BatchDurations(SparkObject, rename="camel"):
    trigger_execution: Whole | None = None


class BatchProgress(SparkObject, rename="camel"):
    id: str
    timestamp: datetime
    batch_id: Whole
    duration_ms: BatchDurations | None = None


class QueryProgress(SparkObject, rename=None):
    progress: BatchProgress


class _AnyEvent(SparkObject):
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


def shorten_names(event: SparkObject, place: str) -> None:
    """Cut the names that are kept of an event. One beyond the limit raises `InputError`."""
    for field in event.__struct_fields__:
        value = getattr(event, field)
        if isinstance(value, SparkObject):
            shorten_names(value, place)
        elif isinstance(value, str) and field not in ("failure_reason", "reason"):
            setattr(event, field, limits.short_name(value, place))


def decode_event(line: bytes) -> SparkObject | None:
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
            event: SparkObject = decoder.decode(line)
            return event
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise BrokenLineError from error
    # An unneeded event is not parsed, but it must not be cut or have swallowed the next one.
    if match and (not line[-8:].rstrip().endswith(b"}") or line.find(_OPENING, 1) > 0):
        raise BrokenLineError
    return None
