import pytest

from tests.priced import MARKETS, codes, result, zero_bond
from tests.pricing.monte_carlo.helpers import CIR, SWAPTION, simulated

# With fresh random numbers for each bump, these would be off by many times their own size.
CASES = {
    "vasicek": (MARKETS["vasicek"], zero_bond(5)),
    "logistic": (MARKETS["logistic"], zero_bond(5)),
    "cir": (MARKETS["cir"], SWAPTION),
    "hull_white": (MARKETS["hull_white"], SWAPTION),
    "cir_outside_feller": ({"model": CIR | {"volatility": 0.3}}, zero_bond(5)),
}


@pytest.mark.parametrize(("market", "instrument"), CASES.values(), ids=CASES)
def test_greeks_share_their_random_numbers(market, instrument):
    found, exact = simulated(market, instrument, greeks=True, paths=8192), result(market, instrument, greeks=True)
    assert found["greeks"].keys() == exact["greeks"].keys()
    for name, value in exact["greeks"].items():
        assert found["greeks"][name] == pytest.approx(value, rel=0.02, abs=1e-7), name
    assert "noisy_greeks" not in codes(found)


def test_asking_for_greeks_leaves_the_price_alone():
    plain, with_greeks = (simulated(MARKETS["cir"], SWAPTION, greeks=greeks) for greeks in (False, True))
    assert (plain["price"], plain["monte_carlo"]) == (with_greeks["price"], with_greeks["monte_carlo"])


def test_a_greek_that_rests_on_a_few_paths_is_flagged():
    """A bump of the intensity moves a jump across the expiry on about one path in a thousand."""
    assert "noisy_greeks" in codes(simulated(MARKETS["jump_vasicek"], SWAPTION, greeks=True, paths=4096))


def test_a_greek_that_is_truly_zero_is_not_flagged():
    found = simulated(MARKETS["hull_white"], zero_bond(5), greeks=True)
    assert abs(found["greeks"]["parameters"]["volatility"]) < 1e-3
    assert codes(found) == []
