"""Read the JSON result of fortio, which Nighthawk writes too."""

import msgspec
import numpy as np

from fjtui.engine.errors import InputError
from fjtui.engine.model.workload import Workload
from fjtui.traces.histograms.series import BucketSeries, histogram_workload, named_unit
from fjtui.traces.input_file import InputFile
from fjtui.traces.json_values import json_values


class _Bucket(msgspec.Struct, rename="pascal", gc=False):
    count: int
    start: float = 0.0
    end: float = 0.0


class _Durations(msgspec.Struct, rename="pascal"):
    data: list[_Bucket] | None = None
    count: int | None = None
    avg: float | None = None


class _Result(msgspec.Struct, rename="pascal"):
    duration_histogram: _Durations
    errors_duration_histogram: _Durations | None = None
    ret_codes: dict[str, int] | None = None


def read(file: InputFile) -> Workload:
    """The histogram of all requests, in seconds."""
    file.refuse_options("a result of fortio", "time_unit", "encoding")
    try:
        # Protocol buffers write 64-bit counts as strings, which `strict=False` reads.
        (result,) = (
            msgspec.json.decode(value.text, type=_Result, strict=False)
            for value in json_values(file.first, file.warnings)
        )
        durations = result.duration_histogram
        rows = np.array([(b.start, b.end, b.count) for b in durations.data or ()], float)
        if durations.count not in (None, rows.reshape(-1, 3)[:, 2].sum()):
            raise ValueError
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(
            f"{file.name} is not one whole result of fortio; get a fresh copy"
        ) from None
    return histogram_workload(
        file,
        "fortio result",
        [BucketSeries(rows[:, 0], rows[:, 1], rows[:, 2])] if len(rows) else [],
        named_unit(file, "s"),
        mean=durations.avg,
        failed=_failed(result),
    )


def _failed(result: _Result) -> int | None:
    if result.errors_duration_histogram is not None:
        return result.errors_duration_histogram.count
    if result.ret_codes is None:
        return None
    return sum(
        n for code, n in result.ret_codes.items() if not code.startswith(("2", "SERVING", "OK"))
    )
