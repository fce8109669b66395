"""What the simulator needs beyond the dynamics: the curve's fit, and the worth of later flows in each state."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from app.pricing.engines.pde.discounts import sweep_forward
from app.pricing.engines.pde.fitting import shift_integrals
from app.pricing.engines.pde.tables import Bundle, tabulate
from app.pricing.market import Market
from app.pricing.models.base import Model
from app.pricing.types import Array, Checkpoint

__all__ = ["Bundle", "Fit", "StateValue", "conditional_values", "fit_terms"]


class Fit(NamedTuple):
    """r(t) = scale(t) × model.rate(x) + shift(t) at each time, with both integrated from the start."""

    scale: Array
    shift: Array
    scale_integral: Array
    shift_integral: Array
    # A bound on the relative error that these cause in any discount factor.
    error: float


def fit_terms(market: Market, times: Array, tolerance: float, checkpoint: Checkpoint) -> Fit:
    model, curve = market.model, market.curve
    ones, zeros, elapsed = np.ones(len(times)), np.zeros(len(times)), times - market.start
    if curve is None:
        return Fit(ones, zeros, elapsed, zeros, 0.0)
    forwards = curve.forward_rates(times)
    if model.has_bond_exponent:
        integrals, error = shift_integrals(market, times)
        formula = next(iter(model.zero_formulas().values()))
        own = np.array([formula.evaluate(market.start, t, checkpoint)[3] for t in times.tolist()])
        return Fit(ones, forwards - own, elapsed, integrals, error)
    swept = sweep_forward(market, times, tolerance, checkpoint)
    error, shift = float(swept.errors.max()), model.scaled_fit_shift
    if shift is None:
        return Fit(ones, forwards - swept.mean_rates, elapsed, swept.integrals - curve.log_discounts(times), error)
    return Fit((forwards + shift) / swept.mean_rates, -shift * ones, swept.integrals, -shift * elapsed, error)


class StateValue(Protocol):
    # A bound on the expected absolute error.
    error: float

    def __call__(self, x: Array) -> Array: ...


class _Exponentials:
    """Flows valued by the model's bond formula."""

    def __init__(self, market: Market, bundle: Bundle, spread: float) -> None:
        model, times = market.model, np.asarray(bundle.times, dtype=float)
        exponents = np.array([model.bond_exponent(bundle.time, t) for t in bundle.times]).reshape(-1, 4)
        constants, self._linear, self._quadratic, errors = exponents.T
        self._constants = constants - spread * (times - bundle.time)
        self._amounts = np.asarray(bundle.amounts, dtype=float)
        if market.curve is not None:
            integrals, fitting_error = shift_integrals(market, np.append(bundle.time, times))
            self._constants -= integrals[1:] - integrals[0]
            errors = errors + 2 * fitting_error
        self.error = float(np.abs(self._amounts) @ (4 * errors + 1e-15))

    def __call__(self, x: Array) -> Array:
        total = np.zeros(np.shape(x))
        for amount, constant, linear, quadratic in zip(
            self._amounts, self._constants, self._linear, self._quadratic, strict=True
        ):
            total += amount * np.exp(constant + x * (linear + x * quadratic if quadratic else linear))
        return total


def conditional_values(
    market: Market,
    bundles: Sequence[Bundle],
    tolerance: float,
    checkpoint: Checkpoint,
    spread: float = 0.0,
    cover: Model | None = None,
) -> list[StateValue]:
    """The worth of each bundle at its own time. `cover` is another model whose paths will be valued too."""
    if market.model.has_bond_exponent:
        values: list[StateValue] = []
        for done, bundle in enumerate(bundles):
            checkpoint(done / len(bundles))
            values.append(_Exponentials(market, bundle, spread))
        return values
    return list(tabulate(market, bundles, tolerance, checkpoint, spread, [cover] if cover else [])) if bundles else []
