"""What every job can tell the screen, beside its own results."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Status(NamedTuple):
    """What the job is doing, and the share that is done."""

    text: str
    fraction: float | None = None
    patient: bool = False
    """Whether killing the process now would waste work that the next job needs too."""


class Failure(NamedTuple):
    """Why the job has no result, and the option at fault."""

    message: str
    option: str | None = None
    no_answer: bool = False
    """Whether the input is valid, and the question has no answer."""


class Opened(NamedTuple):
    """The system that suits a newly chosen trace, and the options that were assumed for it."""

    system: str
    assumed: Mapping[str, Any]
    remark: str
    """What was assumed and why, in one sentence."""


class Done(NamedTuple):
    """The job's last message."""

    stopped: bool = False
