"""Exact steps of a square-root process, for one that keeps returning to zero.

Paths of short steps are then so irregular that Sobol points gain little, and a few long, costly steps do far better.
The rate after a step is gamma with a Poisson shape. Given both ends and the Poisson count, the expected discount is
the exponential of a linear function of them.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from app.pricing.schedule import is_stepped, sampled
from app.pricing.schemes.base import Noise, Scheme, Steps, Walk, middles
from app.pricing.types import Array

if TYPE_CHECKING:
    from app.pricing.models.gaussian import AffineModel

_MOST_STEPS = 6
# Larger Poisson counts would lose digits of the discount, and mean that the step is short beside the way to zero.
_MOST_COUNT = 200
_MOST_GROWTH = 3.0


class PoissonGammaScheme(Scheme):
    model: "AffineModel"
    exact = True
    needs_dips = True
    seconds_per_step = 3e-6

    @staticmethod
    def suits(model: "AffineModel", knots: Array) -> bool:
        coefficients = model.level, model.reversion, model.volatility
        if model.jumps is not None or not 1 < len(knots) <= _MOST_STEPS + 1 or not all(map(is_stepped, coefficients)):
            return False
        spans = np.diff(knots)
        level, reversion, volatility = (sampled(c, middles(knots)) for c in coefficients)
        typical_rate = model.initial + float(level @ spans)
        return bool(
            np.any(2 * level < volatility**2)
            and np.all((typical_rate + 1e-3) * (2 / spans + np.abs(reversion)) < _MOST_COUNT * volatility**2)
            and np.minimum(reversion, 0) @ spans > -_MOST_GROWTH
        )

    def pace(self, times: Array) -> float:
        return 0.0

    def tabulate(self, times: Array, scale_integrals: Array) -> Array:
        model, spans = self.model, np.diff(times)
        level, reversion, volatility = (
            sampled(c, middles(times)) for c in (model.level, model.reversion, model.volatility)
        )
        variance = volatility**2
        plain, discounted = np.abs(reversion) * spans, np.sqrt(reversion**2 + 2 * variance) * spans
        scale = variance * spans * special.exprel(-reversion * spans) / 2
        # With y for either of the two above, y coth(y/2) is 2 / exprel(−y) − y, and sinh(y/2) / (y/2) is
        # exp(y/2) exprel(−y).
        near, far = special.exprel(-plain), special.exprel(-discounted)
        per_rate = (2 / far - 2 / near - (discounted - plain)) / (variance * spans)
        per_count = (discounted - plain) / 2 + np.log(far / near)
        return np.column_stack((np.exp(-reversion * spans), scale, 2 * level / variance, per_rate, per_count))

    def walk(self, steps: Steps, noise: Noise) -> Walk:
        states = np.full((len(steps.times), noise.shocks.shape[1]), float(self.model.initial))
        integrals = np.zeros_like(states)
        for k, (decay, scale, shape, per_rate, per_count) in enumerate(steps.table):
            counts = _poisson_quantiles(states[k] * decay / scale, np.exp(-noise.dips[k]))
            # At a shape of zero the rate stays at zero.
            drawn = special.gammainccinv(
                np.maximum(shape + counts, 1e-300), special.ndtr(-np.minimum(noise.shocks[k], 30))
            )
            states[k + 1] = scale * drawn
            integrals[k + 1] = integrals[k] + per_rate * (states[k] + states[k + 1]) + per_count * (shape + 2 * counts)
        return Walk(states[steps.stops], integrals[steps.stops])


def _poisson_quantiles(means: Array, tails: Array) -> Array:
    """The least counts that are exceeded with no more than these chances."""
    z = -special.ndtri(tails)
    counts = np.maximum(np.floor(means + np.sqrt(means) * z + np.minimum(means, 1) * (z * z + 2) / 6), 0)
    moving = np.flatnonzero(counts > 0)
    while len(moving := moving[special.pdtrc(counts[moving] - 1, means[moving]) <= tails[moving]]):
        counts[moving] -= 1
        moving = moving[counts[moving] > 0]
    moving = np.arange(len(counts))
    while len(moving := moving[special.pdtrc(counts[moving], means[moving]) > tails[moving]]):
        counts[moving] += 1
    return counts
