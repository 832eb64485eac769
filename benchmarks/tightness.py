"""How far the bounds on the 99.9th percentile of the sojourn time lie above the truth.

The truth is the exact value where there is one, and otherwise a seeded simulation.
"""

from fjtui.engine.answers import simulate, tails
from fjtui.engine.options.groups import Effort, Question
from fjtui.engine.options.parameter import flag_of
from fjtui.engine.scenario import Scenario
from fjtui.engine.systems import SYSTEMS

EPS = 1e-3
BURSTS, SLOWDOWNS = "faster=5,length=20,every=200", "slower=3,length=20,every=500"
CASES = [
    ("single", {"lam": 0.5}, "1%"),
    ("replication", {"lam": 0.5}, "1%"),
    ("forkjoin", {"lam": 0.5}, "1%"),
    ("forkjoin", {"lam": 0.5, "service": "erlang"}, "3%"),
    ("forkjoin", {"lam": 0.5, "service": "weibull:shape=1.5"}, ""),
    ("forkjoin", {"lam": 0.5, "l": 6}, ""),
    ("forkjoin", {"lam": 0.4, "speeds": "1,1,1,1,1,1,1,0.5"}, ""),
    ("forkjoin", {"lam": 0.5, "bursts": BURSTS}, ""),
    ("forkjoin", {"lam": 0.5, "slowdowns": SLOWDOWNS}, ""),
    ("splitmerge", {"lam": 0.184}, "3%"),
    ("splitmerge", {"tasks": 32, "lam": 0.1, "service": "erlang"}, ""),
    ("hybrid", {"groups": 2, "lam": 0.5}, "3%"),
    ("thinning", {"lam": 0.5}, "3%"),
    ("thinning", {"lam": 0.5, "policy": "random"}, "3%"),
    ("thinning", {"lam": 0.5, "resequence": True}, "3%"),
    ("thinning", {"lam": 0.5, "policy": "random", "resequence": True}, ""),
    ("multistage", {"h": 4, "lam": 0.5}, ""),
    ("multistage", {"h": 4, "lam": 0.5, "service": "erlang"}, ""),
    ("multistage", {"h": 4, "lam": 0.5, "same_times": True}, ""),
    ("sq-multiserver", {"lam": 4}, "3%"),
    ("sq-multiserver", {"lam": 4, "service": "erlang"}, ""),
    ("sq-forkjoin", {"lam": 0.3}, "13%"),
    ("sq-forkjoin", {"lam": 0.5}, "13%"),
    ("sq-forkjoin", {"lam": 0.7}, "13%"),
    ("sq-forkjoin", {"lam": 0.9}, "13%"),
    ("sq-forkjoin", {"lam": 0.5, "service": "erlang"}, ""),
    ("sq-forkjoin", {"tasks": 32, "lam": 0.125}, ""),
]
"""System, options beside k = 8, and the most that the refined bound may lie above."""


def main(jobs: int = 30_000_000) -> None:
    print("\n### Tightness of the bounds at ε = 1e-3, k = 8\n")
    print("| Case | True | Theorem | Refined | Target |\n| --- | --- | --- | --- | --- |")
    for system, options, target in CASES:
        model = Scenario.parse(system, {"k": SYSTEMS[system].default_k or 8, **options}).model()
        flags = (f"{flag_of(key)} {value}".removesuffix(" True") for key, value in options.items())
        arguments = " ".join((system, *flags))
        known = tails(model)
        if known.exact is not None:
            true = known.exact.quantile(EPS)
        else:
            effort = Effort(jobs=jobs, seed=1, method="plain")
            result = simulate(model, Question(eps=EPS), effort, with_bound=False)
            true = result.sojourn.quantile or float("nan")
        theorem, refined = (t.quantile(EPS) / true - 1 for t in (known.theorem, known.refined))
        cells = f"{true:.4g} | {theorem:+.1%} | {refined:+.1%} | {target}"
        print(f"| `{arguments}` | {cells} |", flush=True)


if __name__ == "__main__":
    main()
