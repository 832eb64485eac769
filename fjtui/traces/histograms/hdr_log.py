"""Read HdrHistogram's interval log (`.hlog`), with all intervals together."""

import re
from collections import Counter, defaultdict

import numpy as np

from fjtui.engine.errors import InputError
from fjtui.engine.model.workload import Workload
from fjtui.traces import limits
from fjtui.traces.bad_rows import BadRows
from fjtui.traces.histograms.hdr_encoding import Resolution, decode
from fjtui.traces.histograms.series import BucketSeries, histogram_workload, required_unit
from fjtui.traces.input_file import InputFile
from fjtui.traces.labels import choose_series
from fjtui.traces.wording import counted, printable

_KIND = "an HdrHistogram log"
_UNTAGGED = "untagged"
_DELIMITER = re.compile(r"[,;\t]")


def read(file: InputFile) -> Workload:
    """The intervals of one tag."""
    file.refuse_options(_KIND, "series", "time_unit", "encoding", "skip_bad_rows")
    unit, bad = required_unit(file, _KIND), BadRows(file.name, file.options.skip_bad_rows)
    tags: dict[str, dict[Resolution, Counter[int]]] = defaultdict(lambda: defaultdict(Counter))
    intervals: Counter[str] = Counter()
    buckets = 0
    for number, line in file.lines():
        cells = [cell.strip('" ') for cell in _DELIMITER.split(line.strip(",;\t "))]
        if cells[0].startswith(("#", "StartTimestamp")) or not any(cells):
            continue
        try:
            resolution, counts = decode(cells[-1])
        except ValueError:
            bad.report(number, "not a whole interval of the log")
            continue
        tag = cells[0][4:] if cells[0].startswith("Tag=") else _UNTAGGED
        tag = limits.short_name(tag, f"{file.name}, line {number}")
        intervals[tag] += 1
        total = tags[tag][resolution]
        buckets -= len(total) - (not total)
        total.update(dict(counts))
        buckets += len(total)
        limits.check_count(buckets, limits.BUCKETS, "buckets", file.name)
    if not tags:
        raise InputError(f"{file.name} is {_KIND} without a whole interval; get a fresh copy")
    file.warnings.extend(bad.warnings())
    sizes = {tag: sum(each.total() for each in found.values()) for tag, found in tags.items()}
    tag = choose_series(sizes, file.options.series, "tag", file.name)
    series = [
        BucketSeries(
            *resolution.edges(np.array(list(total))), np.array(list(total.values()), float)
        )
        for resolution, total in tags[tag].items()
        if total
    ]
    tagged = "" if tag == _UNTAGGED else f" tagged {printable(tag)}"
    description = f"HdrHistogram log of {counted(intervals[tag], 'interval')}{tagged}"
    return histogram_workload(file, description, series, unit)
