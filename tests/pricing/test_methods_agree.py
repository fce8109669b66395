"""Every method on every model, against prices found by other means: ODE integration, collocation, inversion."""

import pytest

from tests.priced import Price, result, term_structure, zero, zero_bond

EXTENDED = {
    "short_rate": 0.035,
    "mean_reversion": {"times": [0, 4], "values": [0.4, 0.15]},
    "theta": {"times": [0, 10], "values": [0.02, 0.008], "interpolation": "linear"},
    "market_price_of_risk": -0.2,
    "risk_convention": "subtract",
}
VASICEK = EXTENDED | {"type": "vasicek", "volatility": {"times": [0, 2.5], "values": [0.015, 0.008]}}
CIR = EXTENDED | {"type": "cir", "volatility": {"times": [0, 2.5], "values": [0.12, 0.06]}}
UPWARD = {"jumps": {"intensity": 0.8, "size": {"type": "exponential", "mean": 0.006}}}
MERTON = {"type": "merton", "short_rate": 0.03, "drift": 0.001, "volatility": 0.01}
LONGSTAFF = {"type": "longstaff", "short_rate": 0.05, "mean_reversion": 0.05, "volatility": 0.1}
DECAYING = {"type": "evans_keef_okunev", "short_rate": 0.04, "drift": 0.02, "volatility": 0.1, "decay": 0.2}
PREMIA = {"extra_risk_premium": 0.05, "market_price_of_risk": 0.1, "risk_convention": "subtract"}


def cir(short_rate, mean_reversion, long_term_mean, volatility):
    return {"type": "cir", **locals()}


def logistic(short_rate, growth, saturation, volatility):
    return {"type": "logistic", **locals()}


def normal_jumps(intensity, mean, stdev):
    return {"jumps": {"intensity": intensity, "size": {"type": "normal", "mean": mean, "stdev": stdev}}}


# Model, valuation time, maturity, price, and the method that `auto` takes.
CASES = {
    "merton with jumps": (MERTON | normal_jumps(2, 0.002, 0.005), 0, 7, 0.723612979127665, "riccati"),
    "extended vasicek": (VASICEK, 1, 12, 0.5388002332863067, "riccati"),
    "extended vasicek with jumps": (VASICEK | UPWARD, 0, 12, 0.42748543880669604, "riccati"),
    "extended cir": (CIR, 1, 12, 0.5649757773615701, "riccati"),
    "extended cir with jumps": (CIR | UPWARD, 0, 12, 0.45060606661342095, "riccati"),
    "cir outside feller": (cir(0.04, 0.15, 0.08, 0.45), 0, 10, 0.7115617731957349, "closed_form"),
    "cir from zero": (cir(0, 0.3, 0.04, 0.1), 0, 5, 0.9090135257029595, "closed_form"),
    "cir without noise": (cir(0.02, 0.15, 0.06, 0), 0, 8, 0.7455360494749421, "closed_form"),
    "longstaff": (LONGSTAFF, 0, 30, 0.17674663591040282, "closed_form"),
    "longstaff reflecting": (LONGSTAFF | {"boundary": "reflecting"}, 0, 30, 0.7173923088209493, "pde"),
    "evans-keef-okunev": (DECAYING | PREMIA, 2, 12, 0.6531666414909745, "riccati"),
    "logistic, short": (logistic(0.05, 0.25, 5, 0.2), 0, 0.25, 0.9875792762712674, "kummer"),
    "logistic, dying out": (logistic(0.05, -0.02, 0.5, 0.25), 0, 10, 0.6781351280066173, "kummer"),
    "logistic, many nodes": (logistic(0.03, 0.1, 0.1, 0.03), 0, 30, 0.01208872366737552, "kummer"),
    "logistic, too quiet for kummer": (logistic(0.05, 0.25, 5, 0.03), 0, 10, 0.6068346388666772, "pde"),
    "dothan": (logistic(0.035, 0.005, 0, 0.1), 0, 10, 0.6999815631570221, "pde"),
}
cases = pytest.mark.parametrize(("model", "start", "maturity", "true", "first"), CASES.values(), ids=CASES)


@cases
def test_each_method_is_within_its_estimate(model, start, maturity, true, first):
    market, expected = {"model": model, "valuation_time": start}, Price(true, 1e-9 if first == "pde" else 1e-12)
    automatic = result(market, zero_bond(maturity))
    assert automatic["method"] == first
    assert automatic["error_estimate"] <= (1e-6 if first == "pde" else 1e-10)
    assert Price(automatic["price"], automatic["error_estimate"]).agrees_with(expected)
    assert zero(market, maturity, method="pde", tolerance=1e-7).agrees_with(expected)
    assert zero(market, maturity, method="monte_carlo", tolerance=1e-3).agrees_with(expected)
    if first == "closed_form":
        assert zero(market, maturity, method="riccati").agrees_with(expected)


@cases
@pytest.mark.parametrize("method", ["auto", "pde"])
def test_a_term_structure_holds_the_price_and_its_slope(model, start, maturity, true, first, method):
    maturities = [maturity + 1e-3, start, maturity, maturity - 1e-3]
    found = term_structure({"model": model, "valuation_time": start}, maturities, method=method, tolerance=1e-8)
    later, now, at, earlier = found["discount_factors"]
    assert abs(at - true) <= found["error_estimates"][2] + 1e-9
    assert (now, found["zero_rates"][1]) == (1, pytest.approx(model["short_rate"]))
    assert found["forward_rates"][2] == pytest.approx((earlier - later) / 2e-3 / at, abs=1e-6)
