"""Bound the delay of arrivals that are known only by their (sigma, rho) envelope."""

import fjtui

# Any n gaps in a row last at least 2n - 6: one job every 2 seconds, and up to 4 at once.
shaped = fjtui.Process(sigma=lambda theta: 6.0, rho=lambda theta: 2.0)

for k in (1, 8, 64):
    delay = fjtui.bound("forkjoin", k=k, arrival=shaped, mu=1, eps=1e-6).sojourn
    print(f"k = {k:2}: at most {delay.quantile:.1f} s, by {delay.source}")
