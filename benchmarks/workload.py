"""Seeded requests for the fault and load runs."""

import random
from typing import Any

Request = tuple[str, dict[str, Any]]


def model(rng: random.Random) -> dict[str, Any]:
    return {
        "type": rng.choice(["vasicek", "cir"]),
        "short_rate": rng.uniform(0.01, 0.06),
        "mean_reversion": rng.uniform(0.2, 0.8),
        "long_term_mean": rng.uniform(0.03, 0.06),
        "volatility": rng.uniform(0.01, 0.05),
    }


def zero(rng: random.Random, **fields: Any) -> dict[str, Any]:
    return {"model": model(rng), "instrument": {"type": "zero_coupon_bond", "maturity": rng.uniform(1, 10)}, **fields}


def simulated_zero(rng: random.Random, paths: int, steps: int = 64) -> dict[str, Any]:
    return zero(rng, method="monte_carlo", monte_carlo={"paths": paths, "steps": steps, "sampler": "pseudo"})


def mixed_job(rng: random.Random) -> Request:
    """Mostly small grids and simulations, with one in fifty large enough to be split among the workers."""
    draw = rng.random()
    if draw < 0.02:
        return "/price", simulated_zero(rng, 2_000_000)
    if draw < 0.30:
        return "/price", simulated_zero(rng, 20_000)
    if draw < 0.45:
        return "/price", zero(rng, method="monte_carlo", tolerance=1e-4)
    if draw < 0.60:
        return "/term-structure", {"model": model(rng), "maturities": [1, 2, 5, 10], "method": "pde"}
    if draw < 0.75:
        calls = [{"time": year, "price": 1} for year in range(2, 7)]
        callable_bond = {"type": "bond", "maturity": 7, "coupon_rate": 0.045, "frequency": 2, "calls": calls}
        return "/price", {"model": model(rng), "instrument": callable_bond}
    return "/price", zero(rng, method="pde")
