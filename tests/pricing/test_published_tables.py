"""The papers' printed prices, by formula and by both independent methods."""

import pytest

from tests.priced import Price, result, zero, zero_bond

METHODS = {"riccati": {}, "pde": {"tolerance": 1e-8}, "monte_carlo": {"tolerance": 3e-4}}
PARK = {"short_rate": 0.05, "mean_reversion": 0.5, "theta": 0.025, "volatility": 0.08, "risk_convention": "subtract"}
PARK_JUMPS = {"intensity": 10, "size": {"type": "normal", "mean": 0, "stdev": 0.01}}
LOGISTIC = {"type": "logistic", "short_rate": 0.05, "growth": 0.25, "saturation": 5, "volatility": 0.2}


def assert_printed(market, maturity, printed, within):
    for method, options in METHODS.items():
        assert zero(market, maturity, method=method, **options).agrees_with(Price(printed, within)), method


@pytest.mark.parametrize(
    ("premium", "volatility", "printed"),
    [
        (0.01, 0.5, 0.8950879),
        (0.015, 0.5, 0.8939698),
        (0.02, 0.5, 0.892853),
        (0.025, 0.5, 0.8917376),
        (0.02, 0.65, 0.9175178),
        (0.02, 0.8, 0.949962),
        (0.02, 0.95, 0.9909578),
        (0.0125, 0.8, 0.9528161),
        (0.025, 0.4, 0.8795601),
    ],
)
def test_gurova_lazarova_gurov_tables_5_to_8(premium, volatility, printed):
    model = {"type": "merton", "short_rate": 0.1, "drift": 0.1, "volatility": volatility}
    assert_printed({"model": model | {"market_price_of_risk": premium}}, 1, printed, 6e-8)


@pytest.mark.parametrize(
    ("parameters", "maturity", "within", "without_premium", "with_premium"),
    [
        (
            (0.2, 0.1, 0.05),
            5,
            1.1e-4,
            (0.8275, 0.8601, 0.8938, 0.9287, 0.9644),
            (0.8087, 0.8337, 0.8693, 0.9125, 0.9588),
        ),
        (
            (0.3, 0.25, 0.1),
            10,
            3.3e-4,
            (0.2357, 0.3366, 0.4742, 0.6516, 0.8517),
            (0.2103, 0.2852, 0.4038, 0.5829, 0.8172),
        ),
    ],
    ids=["table 3", "table 5"],
)
@pytest.mark.parametrize("row", range(5))
def test_lazarova_gurova_tables(parameters, maturity, within, without_premium, with_premium, row):
    model = dict(zip(("mean_reversion", "long_term_mean", "volatility"), parameters, strict=True))
    model |= {"type": "vasicek", "short_rate": 0.01 + 0.005 * row}
    for premium, printed in ((0, without_premium), (0.05 * (row + 1), with_premium)):
        market = {"model": model | {"market_price_of_risk": premium}, "valuation_time": row * maturity / 5}
        assert_printed(market, maturity, printed[row], within)


@pytest.mark.parametrize(
    ("model", "printed", "within"),
    [
        ({"type": "vasicek", "market_price_of_risk": -0.5}, 0.93585, 5e-6),
        ({"type": "vasicek", "market_price_of_risk": -0.5, "jumps": PARK_JUMPS}, 0.93596, 5e-6),
        ({"type": "cir"}, 0.95127, 1e-5),
    ],
)
def test_park_kim_kim_at_one_year(model, printed, within):
    assert_printed({"model": PARK | model}, 1, printed, within)


@pytest.mark.parametrize(
    ("method", "formula"), [("riccati", 0.3594822385843449), ("linearized_jumps", 0.35948076962114434)]
)
def test_park_jump_cir_formulas_own_up_to_their_gap(method, formula):
    market = {
        "model": PARK | {"type": "cir", "market_price_of_risk": -0.5, "jumps": PARK_JUMPS},
        "valuation_time": 0.05,
    }
    found, gap = result(market, zero_bond(20), method=method), 0.359584342600169 - formula
    assert found["price"] == pytest.approx(formula, abs=1e-12)
    assert gap <= found["error_estimate"] <= 1.01 * gap
    assert found["warnings"][0]["code"] == "approximation"


@pytest.mark.parametrize(
    ("maturity", "published", "true"),
    [(0.25, 0.987178, 0.987579), (1, 160.356, 0.951309), (5, 281.129, 0.782934), (30, 1.7069, 0.249837)],
)
def test_falco_nave_formula_is_not_the_price(maturity, published, true):
    found = result({"model": LOGISTIC}, zero_bond(maturity), method="falco_nave")
    assert found["price"] == pytest.approx(published, rel=3e-5)
    assert found["error_estimate"] == pytest.approx(abs(found["price"] - true), abs=1e-6)
    assert zero({"model": LOGISTIC}, maturity).agrees_with(Price(true, 5e-7))
