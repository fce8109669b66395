"""Scenario paths. Each is a function of the seed and its own number alone."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.pricing.engines.conditional import Bundle, StateValue, conditional_values
from app.pricing.engines.monte_carlo.grids import MOST_STEPS, knots_of, paced_grid
from app.pricing.engines.monte_carlo.noise import Layout, expected_jumps, path_seconds
from app.pricing.engines.monte_carlo.paths import Paths, paths_on
from app.pricing.engines.monte_carlo.payoffs import discount
from app.pricing.engines.monte_carlo.random_numbers import Stream, draw
from app.pricing.errors import Refusal
from app.pricing.market import Market
from app.pricing.models.base import Model
from app.pricing.types import Array, Checkpoint

# Of the curve's fit and of bond prices along paths, where no formula gives them.
TOLERANCE = 1e-6
# Steps that are not exact are cut this fine, however far apart the times asked for.
_LEAST_STEPS = 64
_STEPS_A_PACE = 8
_BRANCH = 2
# A price within this many errors of zero says little about its rate.
_RESOLVED_ERRORS = 10


class Block(NamedTuple):
    """One row for each time and one column for each path."""

    states: Array
    discounts: Array
    # The discount factors that the same random numbers give under the pricing measure, if asked for.
    neutral_discounts: Array


class _Prepared(NamedTuple):
    paths: Paths
    neutral_paths: Paths
    # By tenor, then by time.
    bonds: list[list[StateValue]]


class Scenarios:
    """Paths follow `real_world` if it is given. Bond prices and the curve's fit are always the market's."""

    def __init__(
        self, market: Market, real_world: Model | None, times: Array, tenors: Sequence[float], seed: int
    ) -> None:
        self.market, self.times, self.tenors = market, times, tenors
        self._real_world, self._stream = real_world, Stream(seed, sobol=False, branch=_BRANCH)
        markets = [market, market._replace(model=real_world)] if real_world else [market]
        self._schemes = [each.model.scheme() for each in markets]
        knots = knots_of(markets, times)
        grids = [
            paced_grid(knots, each, least_steps=_LEAST_STEPS, steps_a_pace=_STEPS_A_PACE) for each in self._schemes
        ]
        self.grid = max(grids, key=lambda grid: grid.steps)
        if self.grid.steps > MOST_STEPS:
            raise Refusal(
                "steps", f"With the points of the schedules, a path has over {MOST_STEPS:,} steps. Use fewer."
            )
        self.exact = self._schemes[0].exact
        self._jumps = expected_jumps(self._schemes[0], float(times[-1] - times[0]))
        self._layout = Layout(self._schemes[0], self.grid.nodes(), len(times), self._jumps)
        self.block_paths = self._layout.block_paths
        self._prepared: _Prepared | None = None
        # Whether some bond price was too near zero for its rate to be known.
        self.capped = False

    @property
    def path_seconds(self) -> float:
        simulating = path_seconds(
            self._schemes[0], self.grid.steps, len(self.times), self._jumps, walks=len(self._schemes)
        )
        return simulating + len(self.times) * len(self.tenors) * (1e-8 if self.market.model.has_bond_exponent else 8e-8)

    @property
    def preparing_seconds(self) -> float:
        model, bonds = self.market.model, len(self.times) * len(self.tenors)
        if model.has_bond_exponent:
            return 2e-5 * len(self.times) + 1e-4 * bonds
        return 0.1 + 2e-4 * len(self.times) + 5e-3 * bonds

    def prepare(self, checkpoint: Checkpoint) -> _Prepared:
        if self._prepared is None:
            market, times = self.market, self.times
            neutral = paths_on(market, self._schemes[0], self.grid, times, TOLERANCE, checkpoint)
            bonds = [
                conditional_values(
                    market,
                    [Bundle(time, [time + tenor], [1.0]) for time in times.tolist()],
                    TOLERANCE * min(tenor, 1.0),
                    checkpoint,
                    cover=self._real_world,
                )
                for tenor in self.tenors
            ]
            self._prepared = _Prepared(
                neutral.under(self._schemes[-1]) if self._real_world else neutral, neutral, bonds
            )
        return self._prepared

    def fit_error(self, checkpoint: Checkpoint) -> float:
        return self.prepare(checkpoint).neutral_paths.fit.error

    def blocks(self, first: int, last: int, checkpoint: Checkpoint, *, neutral: bool = False) -> Iterator[Block]:
        """Paths `first` to `last` in order, where `first` is a multiple of `block_paths`."""
        prepared, layout = self.prepare(lambda fraction: checkpoint(0.0)), self._layout
        draws, dimensions = np.empty((layout.rows, self.block_paths)), np.arange(layout.rows)
        noise, unweighted = layout.noise(draws, bridged=False), np.zeros(self.block_paths)

        def walked(paths: Paths, count: int) -> tuple[Array, Array]:
            with np.errstate(all="ignore"):
                states, integrals = paths.walk(paths.with_jumps(noise))
            discount(integrals, paths.fit.shift_integral, unweighted)
            return states[:, :count], integrals[:, :count]

        for start in range(first, last, self.block_paths):
            checkpoint((start - first) / (last - first))
            draw(self._stream, dimensions, layout.normal_rows, start, draws)
            states, discounts = walked(prepared.paths, last - start)
            twice = neutral and self._real_world is not None
            yield Block(states, discounts, walked(prepared.neutral_paths, last - start)[1] if twice else discounts)

    def short_rates(self, states: Array, rows: slice = slice(None)) -> Array:
        """`states` holds the given rows of a block."""
        assert self._prepared is not None
        fit = self._prepared.paths.fit
        with np.errstate(all="ignore"):
            rates = self.market.model.rate(states)
            if self.market.curve is None:
                return rates
            fitted = rates * fit.scale[rows, None]
            fitted += fit.shift[rows, None]
        return fitted

    def zero_rates(self, column: int, states: Array, rows: slice = slice(None)) -> Array:
        """Continuous zero rates at the tenor in that place, for the given rows of a block."""
        assert self._prepared is not None
        prices, bonds = np.empty(states.shape), self._prepared.bonds[column][rows]
        with np.errstate(all="ignore"):
            for row, bond in enumerate(bonds):
                prices[row] = bond(states[row])
            tabulated = not self.market.model.has_bond_exponent
            floors = np.array([[max(_RESOLVED_ERRORS * bond.error * tabulated, 1e-300)] for bond in bonds])
            self.capped |= bool((prices < floors).any())
            return np.log(np.maximum(prices, floors)) / -self.tenors[column] + 0.0

    def zero_rate_error(self, column: int, rates: Array) -> float:
        """A bound on the expected error of the zero rates, given their mean at each time."""
        assert self._prepared is not None
        tenor, errors = self.tenors[column], np.array([bond.error for bond in self._prepared.bonds[column]])
        if not self.market.model.has_bond_exponent:
            errors = errors * np.exp(np.clip(rates * tenor, 0, 600))
        return float(errors.max()) / tenor
