"""Write down what release 1.0 offered, for `test_promises.py` to hold later releases to.

It wrote `promises.json` and `scenarios/*.toml`, which are never edited. To add a question, run
it again with a checkout of commit b1696c5 first on the path:

    PYTHONPATH=CHECKOUT python tests/release_1_0/record.py
"""

import dataclasses
import inspect
import io
import json
import os
import shlex
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

HERE = Path(__file__).resolve().parent
MODEL = "forkjoin --k 2 --lam 0.5"
RUN = "--jobs 2e5 --seed 1 --workers 1 --eps 0.1"
QUESTIONS = (
    f"bound {MODEL} --tau 5 --slo 100",
    f"bound {MODEL} --slo 1",
    "bound single --lam 0.5",
    "bound single --lam 2",
    "bound single --lam 0.5 --service pareto",
    "bound single --lam 0.5 --seed 1",
    "bound forkjoin --lam 0.5",
    f"sim {MODEL} {RUN} --tau 2 --slo 100",
    f"sim {MODEL} {RUN} --slo 1",
    f"sim {MODEL} --path 2 --seed 1",
    "sim single --lam 2",
    "plan single --slo 30 --solve lam",
    "plan single --slo 0.001 --solve lam --by bound",
    "plan single --slo 30",
    "compare --k 2 --lam 0.25 --by bound --tau 5 --slo 50",
    f"sweep forkjoin --lam 0.5 --over k=1,2 --sim {RUN} --tau 2",
    "sweep single --over lam=2,3",
    "fit scenarios/tasks.csv",
    "fit absent.csv",
    "replay sq-forkjoin --k 2 --trace scenarios/tasks.csv --tau 1",
    "figure",
)
MISUSES = ("bound forkjoin --k", "bound forkjoin --nonsense 1", "bound", "nonsense", "-x", "tui")
SCENARIOS = {
    "units": "bound forkjoin --k 8 --task-time 40ms --utilization 70% --percentile p99.9 --slo 2s",
    "laws": "bound multistage --k 4 --h 3 --lam 0.3 --service erlang --same-times --general",
    "parts": "bound forkjoin --k 3 --l 2 --lam 0.2 --speeds 1,1,0.5 --overhead 0.1"
    " --bursts faster=2,length=20,every=200",
    "buckets": "bound single --lam 0.5 --arrival-bucket rate=0.8,burst=5"
    " --service-bucket sigma=4,rho=1.1",
    "routing": "bound thinning --k 2 --tasks 1 --lam 30/min --policy random --weights 2,1",
    "simulation": f"sim hybrid --k 4 --groups 2 --lam 0.25 {RUN} --method plain --tau 3",
    "plan": "plan sq-multiserver --lam 20 --slo 8 --eps 1e-3 --solve k --by bound",
    "sweep": "sweep forkjoin --over k=1:4:x2 --over lam=0.1,0.2 --metric mean --delay waiting",
    "compare": "compare --k 2 --work 1s --lam 0.5 --by bound",
    "replay": "replay forkjoin --k 2 --trace scenarios/tasks.csv --speedup 2 --time-unit ms",
    "fit": "fit scenarios/tasks.csv --k 2",
}
ASKED = ("model", "workload", "eps", "tau", "slo", "solve", "over", "delay", "metrics", "speedup")
"""The keys of a result that repeat its question."""


def answer(line):
    """The exit code, and the JSON or None."""
    from fjtui.cli import main

    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()):
        code = main(shlex.split(line))
    return code, json.loads(out.getvalue() or "null")


def paths(data, prefix=""):
    """The path of each value in the JSON, with `*` for a place in a list."""
    if isinstance(data, list):
        return {prefix}.union(*(paths(item, f"{prefix}.*") for item in data))
    if isinstance(data, dict):
        return {prefix}.union(*(paths(item, f"{prefix}.{key}") for key, item in data.items()))
    return {prefix}


def signature(thing):
    """Each parameter's name, kind and default."""
    found = inspect.signature(thing).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(thing):
    """A class's public attributes, its fields included."""
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    shown = {field.name for field in fields if field.metadata.get("json", True)}
    return sorted(shown | {name for name in dir(thing) if name in ("to_dict", "exit_code")})


def _record():
    import fjtui
    from fjtui.cli.parser import build_parser
    from fjtui.cli.summaries import COMMANDS, load
    from fjtui.engine.systems import SYSTEMS

    assert fjtui.__version__ == "1.0.0"

    def flags(name, *system):
        options = build_parser(name, "", load(name), system).params[1:]
        return {f + "=" * (not o.is_flag) for o in options for f in o.opts + o.secondary_opts}

    shared = set.intersection(*(flags("bound", system) for system in SYSTEMS))
    special = flags("bound") - shared
    public = {name: getattr(fjtui, name) for name in fjtui.__all__}
    scenarios = {}
    for name, line in SCENARIOS.items():
        assert answer(f"{line} --save-config scenarios/{name}.toml --json")[0] == 0, line
        command = line.split()[0].replace("fit", "bound")
        code, data = answer(again := f"{command} --config scenarios/{name}.toml --json")
        assert code == 0, again
        scenarios[again] = {key: data[key] for key in ASKED if key in data}
    return {
        "flags": {name: " ".join(sorted(flags(name) - special)) for name in COMMANDS},
        "systems": {name: " ".join(sorted(flags("bound", name) - shared)) for name in SYSTEMS},
        "signatures": {
            name: signature(each)
            for name, each in public.items()
            if inspect.isfunction(each) or name == "Process" or name.endswith("Error")
        },
        "classes": {
            name: {
                "members": " ".join(members(each)),
                "bases": [
                    b.__name__ for b in each.__mro__ if b.__name__ in (*public, "ValueError")
                ],
            }
            for name, each in public.items()
            if inspect.isclass(each)
        },
        "answers": {
            line: {"exit": code, "keys": " ".join(sorted(paths(data))).strip()}
            for line in (*(f"{question} --json" for question in QUESTIONS), *MISUSES)
            for code, data in [answer(line)]
        },
        "scenarios": scenarios,
    }


if __name__ == "__main__":
    os.chdir(HERE)
    Path("promises.json").write_text(json.dumps(_record(), indent=1) + "\n")
