"""The price of a claim by the PDE."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from app.pricing.claims import Claim
from app.pricing.engines.pde.extrapolation import richardson
from app.pricing.engines.pde.fitting import Fitter
from app.pricing.engines.pde.lattice import Lattice
from app.pricing.engines.pde.layout import Events, Layout
from app.pricing.engines.pde.refinement import UNRESOLVED, Domain, Refined, find_domain, refine
from app.pricing.engines.pde.rollback import Rollback, claim_events, settle_now
from app.pricing.errors import OutOfReach, Overflow
from app.pricing.market import Problem
from app.pricing.types import EPSILON, Array, Checkpoint, Estimate, portion


class Solution(NamedTuple):
    estimate: Estimate
    problem: Problem
    # Absent when the claim ends at the valuation time.
    layout: Layout | None = None
    refined: Refined | None = None

    def reprice(self, problem: Problem, checkpoint: Checkpoint) -> float:
        """Price a bumped copy on the same grids, so that their error cancels in the difference."""
        if self.layout is None or self.refined is None:
            return _expiring(problem.claim).value
        model = problem.market.model
        layout = self.layout if model is self.problem.market.model else self.layout.refitted(model)
        levels, pricer = self.refined.levels, _level_pricer(problem, claim_events(*self.problem))
        with np.errstate(all="ignore"):
            prices = [pricer(Lattice(model, layout, level, checkpoint))[0] for level in levels]
        return float(richardson(levels, np.array(prices), self.refined.order)[-1])


def solve(problem: Problem, tolerance: float, checkpoint: Checkpoint) -> Solution:
    """Refine until the error is within `tolerance` × max(1, |price|), or as far as the work allows."""
    market, claim = problem
    events = claim_events(market, claim)
    if len(events.times) == 1:
        return Solution(_expiring(claim), problem)
    with np.errstate(all="ignore"):
        domain = find_domain(market, events, tolerance, portion(checkpoint, 0.0, 0.0))
        gross, pricer = _gross_value(problem, domain), _level_pricer(problem, events)

        def on_level(lattice: Lattice) -> tuple[Array, float]:
            price, fitting_error = pricer(lattice)
            return np.array(price), gross * (domain.leak + lattice.rounding + fitting_error)

        def allowed(price: Array) -> Array:
            # A tiny price must still have converged, or coarse grids could agree on nothing.
            return np.minimum(tolerance * np.maximum(1, np.abs(price)), max(1e-3 * gross, 1e-300))

        refined = refine(market.model, domain.layout, on_level, allowed, checkpoint, rough=claim.has_windows)
    if not refined.errors <= 0.01 * gross + 1e-300:
        raise OutOfReach(UNRESOLVED)
    return Solution(Estimate(float(refined.values), float(refined.errors)), problem, domain.layout, refined)


def _level_pricer(problem: Problem, events: Events) -> Callable[[Lattice], tuple[float, float]]:
    """Gives the price on a lattice, and the relative error of the curve's fit."""
    market, claim = problem
    fitter = Fitter(market, None if events.has_windows else events.times)

    def price(lattice: Lattice) -> tuple[float, float]:
        terms = fitter.terms(lattice, claim.spread)
        return Rollback(lattice, terms, claim).price(), terms.error

    return price


def _gross_value(problem: Problem, domain: Domain) -> float:
    """Roughly what all flows and the dearest strike are worth, which bounds any position in them."""
    claim, times = problem.claim, domain.layout.times
    log_discounts = domain.log_discounts - claim.spread * (times - times[0])
    if log_discounts.max() > 700:
        raise Overflow
    discounts = np.exp(log_discounts)
    gross = float(np.abs(claim.amounts) @ np.interp(claim.times, times, discounts))
    strikes = [(time, price) for time, price in (*claim.calls, *claim.puts)]
    strikes += [(window.start, window.end_price) for window in (*claim.call_windows, *claim.put_windows)]
    if strikes:
        when, prices = np.array(strikes).T
        gross += float((np.abs(prices) * np.interp(when, times, discounts)).max())
    return gross


def _expiring(claim: Claim) -> Estimate:
    call = min((right.price for right in claim.calls), default=math.inf)
    put = max((right.price for right in claim.puts), default=-math.inf)
    price = settle_now(claim.style, 0.0, 0.0, call, put, math.fsum(claim.amounts))
    return Estimate(price, EPSILON * abs(price))
