"""A trace's own arrivals and task times, through any system."""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.errors import InputError
from fjtui.engine.model import Model
from fjtui.engine.simulation.events.graph import Graph, graph_of
from fjtui.engine.simulation.events.loop import EventLoop, batch_of


def replay_sojourns(model: Model, speedup: float = 1.0, seed: int = 0) -> Floats:
    """Each recorded job's sojourn time, with the gaps between jobs divided by `speedup`.

    The seed matters only where routes are random.
    """
    jobs, routing = model.recorded_jobs, model.routing
    if jobs is None or jobs.arrivals is None:
        raise InputError("replay needs a --trace with jobs and their times of arrival", "trace")
    groups = np.arange(len(jobs)) % routing.groups
    if routing.at_random:
        groups = np.random.default_rng(seed).choice(routing.groups, len(jobs), p=routing.shares)
    graph = graph_of(model, jobs, model.job.recorded_scale, ends=True)
    entries, exits = graph.first_stage[:-1], graph.first_stage[1:] - 1
    graph.stages["not_before"][entries] = (jobs.arrivals - jobs.arrivals[0]) / speedup
    graph.stages["group"] = np.repeat(groups, np.diff(graph.first_stage))
    graph.stages["priority"] = np.arange(len(graph.stages))
    if model.join.resequence:
        graph = graph._replace(edges=np.vstack((graph.edges, np.stack((exits[:-1], exits[1:]), 1))))
    stages = run_application(model, graph, seed).stages
    return np.asarray(stages["done_at"][exits] - stages["ready_at"][entries], np.float64)


def run_application(model: Model, graph: Graph, seed: int, record: bool = False) -> EventLoop:
    """Run all stages of a graph as one job that arrives at time 0, until nothing more happens."""
    graph = graph._replace(first_stage=np.array([0, len(graph.stages)]))
    loop = EventLoop(model, graph, np.random.SeedSequence(seed), keep=True, record=record)
    first = np.zeros(1, np.int64)
    loop.run(batch_of(first, np.zeros(1), first, graph), drain=True)
    return loop
