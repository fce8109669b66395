"""Paths of one market on one grid, with the curve's fit applied."""

from functools import cached_property

import numpy as np

from app.pricing.engines.conditional import Fit, fit_terms
from app.pricing.engines.monte_carlo.grids import Grid
from app.pricing.market import Market
from app.pricing.schemes import Scheme
from app.pricing.schemes.base import Noise, Steps, Walk
from app.pricing.types import Array, Checkpoint


class Paths:
    def __init__(self, scheme: Scheme, times: Array, steps: Steps, scale_integral: Array, fit: Fit) -> None:
        self.scheme = scheme
        self.times = times
        self.steps = steps
        # At the times observed.
        self.fit = fit
        self._scale_integral = scale_integral

    @cached_property
    def coarser(self) -> "Paths":
        """The same on every other node, which must include the times observed."""
        nodes, scale_integral = self.steps.times[::2].copy(), self._scale_integral[::2]
        steps = Steps(nodes, self.steps.stops // 2, self.scheme.tabulate(nodes, np.diff(scale_integral)))
        return Paths(self.scheme, self.times, steps, scale_integral, self.fit)

    def under(self, scheme: Scheme) -> "Paths":
        """The same fit with other dynamics, such as the real world's."""
        steps = self.steps._replace(table=scheme.tabulate(self.steps.times, np.diff(self._scale_integral)))
        return Paths(scheme, self.times, steps, self._scale_integral, self.fit)

    def with_jumps(self, noise: Noise) -> Noise:
        return self.scheme.with_jumps(self.steps, noise)

    def walk(self, noise: Noise) -> Walk:
        return self.scheme.walk(self.steps, noise)


def paths_on(
    market: Market, scheme: Scheme, grid: Grid, times: Array, tolerance: float, checkpoint: Checkpoint
) -> Paths:
    """Paths observed at `times`, which are knots of the grid."""
    nodes, stops = grid.nodes(), grid.nodes_at(times)
    scale_integral = nodes - market.start
    if market.curve is not None and market.model.scaled_fit_shift is not None:
        fit, observed = fit_terms(market, nodes, tolerance, checkpoint), stops
        scale_integral = fit.scale_integral
    else:
        needed = np.union1d([market.start], times)
        fit, observed = fit_terms(market, needed, tolerance, checkpoint), np.searchsorted(needed, times)
    fit = Fit._make([*(terms[observed] for terms in fit[:4]), fit.error])
    return Paths(
        scheme, times, Steps(nodes, stops, scheme.tabulate(nodes, np.diff(scale_integral))), scale_integral, fit
    )
