"""The examples in --help. Each runs as printed in a checkout, and may end in `# a remark`."""

_LOG = "examples/etl-log.zstd"
_TRACES = "examples/travel-traces.jsonl.zst"
_HISTOGRAM = "examples/metrics.txt --where handler=search"
_LATENCY = "--service lognormal:p50=10ms,p99=100ms"
_SHARDS = f"--shards 20 --threads unlimited {_LATENCY}"
_SERVICE = "--config examples/service.toml"
_GRAPH = "--config examples/travel.toml"

PATHS = {
    "Start with the paper's models": (
        "fj bound forkjoin --k 8 --lam 0.5  # A proven bound for 8 servers at half load",
        "fj compare --k 8 --lam 0.5  # Which discipline is best?",
    ),
    "Start with the event log of a Spark application": (
        f"fj replay {_LOG} --over k=2:64:x2  # Run time and cost on 2 to 64 slots",
        f"fj plan --trace {_LOG} --deadline 15s  # How many executors meet a deadline?",
    ),
    "Start with a service that fans out": (
        f"fj bound fanout {_SHARDS} --percentile 99 --slo 500ms"
        "  # From the percentiles of one shard: is the request's p99 within the target?",
        f"fj fit {_TRACES}  # From a histogram, a load test or traces: what do they say?",
    ),
}
"""What `fj --help` offers each kind of newcomer. The files are those of a checkout."""

# In these, {system} stands for one of the paper's systems, with its size.
_OF_THE_PAPER = {
    "bound": (
        "fj bound {system} --utilization 0.5 --eps 1e-6",
        "fj bound {system} --utilization 0.5 --task-time 40ms --percentile 50,99,99.9 --slo 2s"
        "  # Several percentiles, with a target for the highest",
        "fj bound {system} --utilization 0.5 --service erlang:shape=3 --plot",
    ),
    "sim": (
        "fj sim {system} --utilization 0.5 --plot",
        "fj sim {system} --utilization 0.5 --service lognormal:cv=2 --jobs 1e5 --seed 1"
        "  # Heavy-tailed tasks, with a seed that makes the run repeatable",
    ),
    "plan": (
        "fj plan {system} --slo 100 --eps 1e-6 --solve lam  # The highest arrival rate",
        "fj plan {system} --lam 120/min --slo 2s --percentile 99.9 --solve mu"
        "  # The slowest servers",
    ),
    "compare": (
        "fj compare {system} --utilization 0.5",
        "fj compare {system} --utilization 0.5 --eps 1e-9 --by bound  # Without simulating",
    ),
    "sweep": (
        "fj sweep {system} --over utilization=0.1:0.9:0.1 --plot",
        "fj sweep {system} --utilization 0.5 --service erlang --over service.shape=1:5"
        "  # Over a part of a law",
    ),
    "replay": (
        "fj replay {system} --trace examples/spark-log.zstd"
        "  # How would Spark's jobs have fared under this discipline?",
    ),
    "batch": ("""echo '{{"utilization": 0.5}}' | fj batch {system} --get sojourn.quantile""",),
    "tui": ("fj tui {system} --utilization 0.5",),
}
_REPLAYS_OF_SPARK = (
    f"fj replay {_LOG} --k 16  # The run time on 16 slots",
    f"fj replay {_LOG} --over k=2:64:x2 --plot  # Run time and cost on 2 to 64 slots",
    f"fj replay {_LOG} --k 32 --measured examples/etl-log-16.zstd  # Calibrated by a second run",
)
_DEADLINE = f"fj plan --trace {_LOG} --deadline 15s"

# By command and system. None stands for the page that names no system.
_EXAMPLES: dict[str, dict[str | None, tuple[str, ...]]] = {
    "bound": {
        None: (
            "fj bound forkjoin --k 8 --lam 0.5",
            "fj bound sq-forkjoin --k 16 --task-time 40ms --lam 15/s --percentile 50,99",
            f"fj bound fanout {_SHARDS} --percentile 99 --slo 500ms",
        ),
        "fanout": (
            f"fj bound fanout {_SHARDS} --replicas 2 --hedge 20ms --percentile 99 --slo 150ms"
            "  # Does hedging bring p99 within the target?",
            f"fj bound fanout --trace {_HISTOGRAM} --shards 20 --threads unlimited --percentile 99"
            "  # From one shard's latency histogram",
        ),
        "graph": (
            f"fj sim graph --trace {_TRACES} --percentile 99 --jobs 2e4  # An estimate from traces",
            f"fj replay graph {_TRACES} --percentile 99  # The traced requests themselves",
        ),
    },
    "sim": {
        None: (
            "fj sim forkjoin --k 8 --lam 0.5 --plot",
            "fj sim forkjoin --k 8 --lam 0.5 --eps 1e-12  # It samples the far tail directly",
            f"fj sim fanout --shards 20 --threads 8 --lam 200rps {_LATENCY} --percentile 99",
        ),
        "fanout": (
            f"fj sim fanout --shards 20 --replicas 2 --threads 8 --lam 200rps {_LATENCY}"
            " --hedge p95 --percentile 50,99 --slo 300ms  # Is p99 within the target under load?",
            f"fj sim fanout --trace {_HISTOGRAM} --shards 20 --threads 4 --lam 200rps"
            " --percentile 99  # From one shard's latency histogram",
            f"fj sim {_SERVICE} --timeout 200ms --retries 1  # A change to a scenario file",
        ),
        "graph": (
            f"fj sim graph --trace {_TRACES} --pools front=24 --lam 20/s --percentile 99"
            " --jobs 2e4  # The traced services under more load",
            f"fj sim {_GRAPH} --set ledger.threads=4 --jobs 2e4"
            "  # A change to services that a scenario file describes",
        ),
    },
    "plan": {
        None: (
            _DEADLINE,
            "fj plan forkjoin --k 8 --slo 30 --solve lam",
            "fj plan fanout --shards 8 --lam 300/s --task-time 10ms --slo 200ms --percentile 99"
            " --solve replicas",
        ),
        "sq-forkjoin": (
            _DEADLINE,
            "fj plan sq-forkjoin --tasks 64 --task-time 4s --lam 6/min --slo 1min --percentile 99"
            " --solve k  # The fewest cores for a stream of jobs",
        ),
        "fanout": (
            "fj plan fanout --shards 8 --lam 300/s --task-time 10ms --slo 200ms --percentile 99"
            " --solve replicas  # The fewest replicas for a target",
            f"fj plan fanout {_SHARDS} --replicas 2 --hedge-budget 5% --percentile 99"
            " --solve hedge  # The best hedge delay for 5% more calls",
        ),
        "graph": (
            f"fj plan graph --trace {_TRACES} --pools front=24 --slo 600ms --percentile 99"
            " --solve lam --jobs 2e4  # How much load can the traced services take?",
            f"fj plan {_GRAPH} --slo 600ms --solve quote.threads --jobs 2e4"
            "  # The smallest pool for one service",
        ),
    },
    "compare": {
        None: (
            "fj compare --k 8 --lam 0.5",
            "fj compare --k 16 --tasks 64 --task-time 40ms --utilization 0.6 --slo 1s",
            f"fj compare graph --trace {_TRACES} --percentile 99 --jobs 2e4",
        ),
        "fanout": (
            f"fj compare fanout --shards 10 --replicas 2 --threads 4 --lam 200rps {_LATENCY}"
            " --percentile 99 --jobs 2e4  # Route better, hedge, or add a replica?",
        ),
        "graph": (
            f"fj compare graph --trace {_TRACES} --pools front=24 --lam 24/s --percentile 99"
            " --jobs 2e4  # Which change to the traced services helps most?",
        ),
    },
    "sweep": {
        None: (
            "fj sweep forkjoin --lam 0.5 --over k=1,2,4,8,16 --sim --plot",
            "fj sweep sq-forkjoin --over utilization=0.1:0.9:0.1 --over k=2,8,32",
            f"fj sweep fanout --threads unlimited {_LATENCY} --over shards=1,10,100",
        ),
        "fanout": (
            f"fj sweep fanout --threads unlimited {_LATENCY} --percentile 99"
            " --over shards=1:256:x2 --plot  # How does p99 grow with the fan-out?",
            f"fj sweep fanout --trace {_HISTOGRAM} --shards 20 --replicas 2 --threads unlimited"
            " --over hedge=10ms,15ms,30ms  # Hedge delays, from one shard's latency histogram",
        ),
        "graph": (
            f"fj sweep graph --trace {_TRACES} --pools front=24 --over lam=10/s:25/s:5/s --sim"
            " --percentile 99 --jobs 2e4  # The traced services under a rising load",
            f"fj sweep {_GRAPH} --over quote.threads=4,6,8 --sim --jobs 2e4"
            "  # The size of one service's pool",
        ),
    },
    "replay": {
        None: (*_REPLAYS_OF_SPARK, f"fj replay graph {_TRACES} --speedup 1.5  # Traced services"),
        "sq-forkjoin": _REPLAYS_OF_SPARK,
        "multistage": ("fj replay multistage --k 8 --trace examples/spark-log.zstd --same-times",),
        "fanout": (
            "fj replay fanout examples/traces.jsonl.gz --span search --threads unlimited"
            " --percentile 99 --speeds 2,1,1,1  # What if the first shard were twice as fast?",
        ),
        "graph": (
            f"fj replay graph {_TRACES} --pools front=24 --percentile 99"
            " --over speedup=1,1.3,1.6  # The traced requests under a rising load",
            f"fj replay graph {_TRACES} --set supplier.timeout=120ms --set supplier.retries=1"
            "  # Would a timeout with one retry help?",
        ),
    },
    "batch": {
        None: (
            "fj batch < examples/queries.jsonl",
            "fj batch --get sojourn.quantile --percentile 99 < examples/queries.jsonl",
        ),
        "fanout": (f"""echo '{{"percentile": 99}}' | fj batch fanout {_SHARDS}""",),
        "graph": (
            f"""echo '{{"lam": "20/s"}}' | fj batch graph --trace {_TRACES} --command sim"""
            " --jobs 2e4",
        ),
    },
    "tui": {
        None: (
            "fj tui",
            "fj tui sq-forkjoin --k 16 --task-time 40ms --utilization 0.7",
            f"fj tui {_LOG}",
        ),
        "fanout": (f"fj tui fanout {_SHARDS}", f"fj tui {_SERVICE}"),
        "graph": (f"fj tui graph --trace {_TRACES}", f"fj tui {_GRAPH}"),
    },
    "fit": {
        None: (
            f"fj fit {_LOG}  # The event log of a Spark application",
            f"fj fit {_HISTOGRAM} --plot  # One series of a Prometheus histogram",
            f"fj fit {_TRACES}  # Distributed traces, as a tree of calls",
            "fj fit examples/traces.jsonl.gz --span search  # The calls of one span that fans out",
            "fj fit examples/spark-log.zstd --save-config cluster.toml"
            "  # Keep the workload as a scenario, for --config of the other commands",
        ),
    },
    "spark": {
        None: (
            "fj spark  # 200 jobs on local[4], in about a minute and a half",
            "fj spark --k 4 --utilization 0.7 --jobs 1000 --eps 0.01 --log k4.zstd",
            "fj spark --k 16 --tasks 64 --service erlang:shape=3 --plot",
        ),
    },
    "figure": {
        None: (
            "fj figure",
            "fj figure 3a",
            "fj figure 10a --format csv",
            "fj figure 12b --full --save 12b.pdf  # With the paper's effort",
        ),
    },
}


def examples_of(command: str, system: str | None) -> tuple[str, ...]:
    """Return the examples for a command's page, or for its page on one system."""
    from fjtui.engine.systems import SYSTEMS

    if system is None or system in _EXAMPLES[command]:
        return _EXAMPLES[command][system]
    sized = system
    if SYSTEMS[system].default_k is None:
        sized += " --k 8"
    return tuple(line.format(system=sized) for line in _OF_THE_PAPER[command])
