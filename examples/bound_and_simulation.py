"""How far above the simulated delay is the guarantee?"""

import fjtui

print(f"{'system':12} {'simulated':>10} {'bound':>8}")
for system in ("forkjoin", "sq-forkjoin"):
    model = {"k": 8, "lam": 0.5, "percentile": 99.9}
    simulated = fjtui.simulate(system, **model, jobs=1e6, seed=1).sojourn.quantile
    proven = fjtui.bound(system, **model).sojourn.guaranteed
    print(f"{system:12} {simulated:10.2f} {proven:8.2f}")
