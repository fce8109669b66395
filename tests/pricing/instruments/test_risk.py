"""Risk figures against separate requests with the input moved."""

import numpy as np
import pytest

from tests.priced import CURVE, MARKETS, result

BOND = {"type": "bond", "maturity": 4.8, "coupon_rate": 0.05, "notional": 100}
CALLABLE = {**BOND, "calls": [{"time": time, "price": 100} for time in (1.3, 2.3, 3.3)]}
SWAPTION = {"type": "swaption", "side": "payer", "expiry": 1, "maturity": 4, "strike": 0.045, "notional": 100}
FITTED = ["hull_white", "black_karasinski", "shifted_cir"]
each_instrument = pytest.mark.parametrize(
    "instrument", [BOND, CALLABLE, SWAPTION], ids=["bond", "callable", "swaption"]
)


def precise(market, instrument):
    return result(market, instrument, method="pde", tolerance=1e-8)["price"]


def on_moved_curve(market, instrument, shifts):
    rates = np.add(CURVE["zero_rates"], shifts).tolist()
    return precise({**market, "curve": {**CURVE, "zero_rates": rates}}, instrument)


@each_instrument
@pytest.mark.parametrize("name", FITTED)
def test_curve_risk(name, instrument):
    market = MARKETS[name]
    found = result(market, instrument, greeks=True)
    greeks = found["greeks"]
    down, up = (on_moved_curve(market, instrument, shift) for shift in (-1e-4, 1e-4))
    assert greeks["dv01"] == pytest.approx((down - up) / 2, rel=2e-4)
    assert greeks["effective_duration"] == pytest.approx((down - up) / (2e-4 * found["price"]), rel=2e-4)
    # Separate requests have their own grids, so their second difference needs a wider move.
    down, middle, up = (on_moved_curve(market, instrument, shift) for shift in (-5e-4, 0, 5e-4))
    assert greeks["effective_convexity"] == pytest.approx((down + up - 2 * middle) / (25e-8 * middle), rel=5e-3)
    key_rates = greeks["key_rate_dv01"]
    assert sum(key_rates) == pytest.approx(greeks["dv01"], rel=2e-4)
    down, up = (on_moved_curve(market, instrument, shift * np.eye(6)[3]) for shift in (-1e-4, 1e-4))
    assert key_rates[3] == pytest.approx((down - up) / 2, rel=2e-4)
    assert key_rates[5] == pytest.approx(0, abs=1e-9)


@each_instrument
@pytest.mark.parametrize("name", ["vasicek", "cir", "longstaff", "hull_white", "black_karasinski"])
def test_parameter_sensitivities(name, instrument):
    market = MARKETS[name]
    found = result(market, instrument, greeks=True)["greeks"]["parameters"]
    for field, value in market["model"].items():
        if field != "type":
            step = 0.01 * value
            down, up = (
                precise({**market, "model": {**market["model"], field: value + move}}, instrument)
                for move in (-step, step)
            )
            assert found[field] == pytest.approx((up - down) / (2 * step), rel=2e-3, abs=1e-6 / step), field


@pytest.mark.parametrize("name", MARKETS)
def test_the_oas_of_a_price_at_a_spread_is_that_spread(name):
    clean_price = result(MARKETS[name], {**CALLABLE, "spread": 0.0075})["clean_price"]
    assert result(MARKETS[name], {**CALLABLE, "market_price": clean_price})["oas"] == pytest.approx(0.0075, abs=1e-6)


def test_a_spread_is_a_parallel_move_of_a_gaussian_models_curve():
    market = MARKETS["hull_white"]
    spread = precise(market, {**CALLABLE, "spread": 0.01})
    assert spread == pytest.approx(on_moved_curve(market, CALLABLE, 0.01), abs=2e-6)
