"""Time FinancePy's simulated zeros and print JSON. It is GPL, so this runs in a virtual environment of its own."""

import json
import statistics
import time
from collections.abc import Callable

from financepy.models import cir_montecarlo, vasicek_mc

RATE, REVERSION, MEAN, VOLATILITY, YEARS = 0.05, 0.5, 0.05, 0.08, 5.0
EULER = 1


def vasicek(steps: int, paths: int, seed: int) -> float:
    return vasicek_mc.zero_price_mc(RATE, REVERSION, MEAN, VOLATILITY, YEARS, YEARS / steps, paths, seed)


def cir(steps: int, paths: int, seed: int) -> float:
    return cir_montecarlo.zero_price_mc(RATE, REVERSION, MEAN, VOLATILITY, YEARS, YEARS / steps, paths, seed, EULER)


def step_seconds(price: Callable[[int, int, int], float], steps: int) -> float:
    paths, timings = 1_000_000 // steps, []
    for seed in range(8):
        began = time.process_time()
        price(steps, paths, seed)
        timings.append(time.process_time() - began)
    return min(timings) / (steps * paths)


if __name__ == "__main__":
    found = {
        f"{price.__name__} {steps}": step_seconds(price, steps) for price in (vasicek, cir) for steps in (64, 1280)
    }
    found["cir deviation"] = 10 * statistics.stdev(cir(64, 100, seed) for seed in range(2000))
    print(json.dumps(found))
