"""The workload of distributed traces."""

from dataclasses import dataclass

from fjtui.engine.model.workload import Workload
from fjtui.traces.spans.callees import Callee
from fjtui.traces.spans.fan_outs import FanOut


@dataclass(frozen=True, eq=False, kw_only=True)
class TracedWorkload(Workload):
    """A workload from distributed traces, with what `fj fit` tells of them."""

    traces: int
    mean_trace_seconds: float | None
    """The mean duration of the root spans; None if there are none."""
    sampling_rate: float | None
    """The share of requests that were traced, where the spans agree on one."""
    fan_outs: tuple[FanOut, ...] = ()
    """Empty once a span is chosen."""
    callee_times: tuple[Callee, ...] = ()
    """Empty until a span is chosen."""
