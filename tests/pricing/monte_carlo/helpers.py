"""Requests for the simulator, and the textbook prices that it is held against."""

import math

from tests.priced import result

CIR = {"type": "cir", "short_rate": 0.03, "mean_reversion": 0.2, "long_term_mean": 0.04, "volatility": 0.1}
SWAPTION = {"type": "swaption", "side": "payer", "expiry": 2, "maturity": 7, "frequency": 1, "strike": 0.045}


def simulated(market, instrument, tolerance=None, greeks=False, **options):
    return result(market, instrument, method="monte_carlo", tolerance=tolerance, greeks=greeks, monte_carlo=options)


def cir_zero(model, maturity):
    """Cox, Ingersoll and Ross's formula."""
    a, variance = model["mean_reversion"], model["volatility"] ** 2
    root = math.sqrt(a * a + 2 * variance)
    grown = math.expm1(root * maturity)
    below = (root + a) * grown + 2 * root
    level = (2 * root * math.exp((a + root) * maturity / 2) / below) ** (2 * a * model["long_term_mean"] / variance)
    return level * math.exp(-2 * grown / below * model["short_rate"])
