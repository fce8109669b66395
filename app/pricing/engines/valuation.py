"""A price by any deterministic method, and the means to price bumped copies of the problem the same way."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from app.pricing.engines import discounting, formulas
from app.pricing.engines.pde import pricing as pde
from app.pricing.market import Problem
from app.pricing.models.base import ZeroFormula
from app.pricing.types import Checkpoint, Estimate


class Valuation(NamedTuple):
    method: str
    estimate: Estimate
    reprice: Callable[[Problem, Checkpoint], float]
    # Why the method is an approximation, where it is one.
    approximation: str | None = None


def by_pde(problem: Problem, tolerance: float, checkpoint: Checkpoint) -> Valuation:
    solution = pde.solve(problem, tolerance, checkpoint)
    return Valuation("pde", solution.estimate, solution.reprice)


def by_formula(
    problem: Problem, method: str, formula: ZeroFormula, tolerance: float, checkpoint: Checkpoint
) -> Valuation:
    def reprice(bumped: Problem, watched: Checkpoint) -> float:
        # A bump can leave a formula's domain, as from a constant drift to a scheduled one. The next best takes over.
        others = formulas.applicable(bumped)
        return formulas.price(bumped, others.get(method) or next(iter(others.values())), watched).value

    estimate = formulas.price(problem, formula, checkpoint)
    if formula.approximation:
        true = _true_linear_price(problem, min(tolerance, 1e-6) / 4, checkpoint)
        estimate = Estimate(estimate.value, abs(estimate.value - true.value) * (1 + 1e-9) + true.error + estimate.error)
    return Valuation(method, estimate, reprice, formula.approximation)


def _true_linear_price(problem: Problem, tolerance: float, checkpoint: Checkpoint) -> Estimate:
    market, claim = problem
    amounts = np.array(claim.amounts) * np.exp(-claim.spread * (np.array(claim.times) - market.start))
    discounts = discounting.best_discounts(market, claim.times, tolerance / max(np.abs(amounts).sum(), 1), checkpoint)
    return Estimate(float(amounts @ discounts.prices), float(np.abs(amounts) @ discounts.errors))
