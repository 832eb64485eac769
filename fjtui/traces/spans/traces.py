"""Read distributed traces: whole requests by default, and a fan-out with `--span`."""

from copy import deepcopy
from functools import partial

import numpy as np

from fjtui.engine.model.workload import Workload
from fjtui.traces.input_file import InputFile
from fjtui.traces.spans.entries import Entries, traced_calls
from fjtui.traces.spans.fan_outs import FanOut, rank_fan_outs
from fjtui.traces.spans.jobs import jobs_of
from fjtui.traces.spans.parsing import parse_traces
from fjtui.traces.spans.requests import requests_of
from fjtui.traces.spans.sampling import (
    about_rates,
    differ,
    evenly_sampled,
    sampling_of,
    weighted_times,
)
from fjtui.traces.spans.spans import FAILED
from fjtui.traces.spans.tree import ROOT
from fjtui.traces.spans.wording import EACH_REQUEST, named
from fjtui.traces.spans.workload import TracedWorkload
from fjtui.traces.wording import failed_requests


def read(file: InputFile) -> Workload:
    """Return the workload in one file of traces, or in many."""
    file.refuse_options("distributed traces", "span", "where", "time_unit", "encoding")
    parsed = parse_traces(file)
    tree = parsed.tree
    sampling = sampling_of(tree)
    weights = sampling.weights
    name = file.options.span
    fan_outs: tuple[FanOut, ...] = ()
    tally_before = deepcopy(parsed.tally)
    warnings_before = tuple(file.warnings)
    if name is None:
        found = requests_of(parsed, file)
        fan_outs = rank_fan_outs(tree, weights)
        meaning = EACH_REQUEST
    else:
        found = jobs_of(parsed, name, weights, file.name, file.warnings)
        meaning = f"each span {named(name)} is a job"
    if failed := int(tree.has(FAILED)[found.task_spans].sum()):
        file.warnings.append(failed_requests(failed, len(found.task_spans)))

    recorded = found.jobs
    job_weights = weights[found.job_spans]
    rates = sampling.rates[found.job_spans]
    if differ(rates):
        file.warnings.extend(about_rates(sampling, found.job_spans))
        jobs, rate = evenly_sampled(recorded, rates)
        weighted = weighted_times(recorded.durations, np.repeat(job_weights, recorded.sizes))
    else:
        jobs = recorded
        rate = float(rates.max())
        weighted = None
    states_rate = sampling.is_stated and not np.isin(found.job_spans, sampling.assumed).all()

    roots = (tree.parent == ROOT) & tree.timed
    mean_root = None
    if roots.any():
        mean_root = float(np.average(tree.duration[roots], weights=weights[roots]))
    entries = Entries(found.job_spans, name, file.name, tally_before, warnings_before)
    return TracedWorkload(
        path=file.path,
        description=f"{parsed.format} traces: {meaning}{parsed.where.described()}",
        durations=recorded.durations,
        jobs=jobs,
        jobs_succeeded=len(recorded),
        mean_job_seconds=float(np.average(recorded.measured, weights=job_weights)),
        tasks_failed=failed,
        includes_queueing=True,
        callees=tuple(callee.name for callee in found.callees),
        warnings=tuple(file.warnings),
        tally=parsed.tally,
        traces=len(np.unique(tree.trace)),
        mean_trace_seconds=mean_root,
        sampling_rate=rate if states_rate else None,
        recorded_jobs=recorded,
        weighted=weighted,
        fan_outs=fan_outs,
        callee_times=found.callees,
        find_calls=partial(traced_calls, tree, entries),
    )
