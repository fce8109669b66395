"""Dated options under Hull-White against QuantLib's engines."""

import math

import pytest
import QuantLib as ql

from tests.priced import result

TODAY = ql.Date(15, 3, 2024)
MARKET = {
    "model": {"type": "hull_white", "mean_reversion": 0.05, "volatility": 0.01},
    "valuation_date": "2024-03-15",
    "curve": {"times": ["2025-03-17", "2029-03-15", "2040-03-15"], "zero_rates": [0.045, 0.04, 0.042]},
}
ROLLED = {"calendar": "target", "business_day_convention": "modified_following"}


@pytest.fixture
def curve():
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = TODAY
        days = [ql.DateParser.parseISO(day) for day in MARKET["curve"]["times"]]
        factors = [
            ql.InterestRate(rate, ql.Actual365Fixed(), ql.Continuous, ql.Annual).discountFactor(TODAY, day)
            for day, rate in zip(days, MARKET["curve"]["zero_rates"], strict=True)
        ]
        yield ql.YieldTermStructureHandle(ql.DiscountCurve([TODAY, *days], [1.0, *factors], ql.Actual365Fixed()))


def hull_white(curve):
    return ql.HullWhite(curve, 0.05, 0.01)


def schedule(start, end, tenor, roll=ql.ModifiedFollowing):
    return ql.Schedule(start, end, ql.Period(tenor), ql.TARGET(), roll, roll, ql.DateGeneration.Backward, False)


def index(curve, tenor):
    """A rate that is set on the day its period begins."""
    roll = ql.ModifiedFollowing
    return ql.IborIndex("", ql.Period(tenor), 0, ql.EURCurrency(), ql.TARGET(), roll, False, ql.Actual360(), curve)


@pytest.mark.parametrize(("side", "sign"), [("payer", ql.Swap.Payer), ("receiver", ql.Swap.Receiver)])
def test_swaptions(curve, side, sign):
    dates, day_count = schedule(ql.Date(15, 6, 2025), ql.Date(15, 6, 2030), "1Y"), ql.Thirty360(ql.Thirty360.BondBasis)
    swap = ql.VanillaSwap(sign, 1.0, dates, 0.04, day_count, dates, index(curve, "1Y"), 0.0, ql.Actual360())
    terms = {"type": "swaption", "side": side, "expiry": "2025-06-15", "maturity": "2030-06-15", "frequency": 1}
    terms |= {"strike": 0.04, "day_count": "30_360", **ROLLED}

    european = ql.Swaption(swap, ql.EuropeanExercise(dates[0]))
    european.setPricingEngine(ql.JamshidianSwaptionEngine(hull_white(curve)))
    found = result(MARKET, terms)
    # QuantLib finds Jamshidian's critical rate to 1e-8.
    assert found["price"] == pytest.approx(european.NPV(), abs=3e-8)
    for kind, name in ((ql.Normal, "normal"), (ql.ShiftedLognormal, "black")):
        expected = european.impliedVolatility(found["price"], curve, 0.05, 1e-12, 200, 1e-7, 4.0, kind)
        assert found[f"implied_{name}_volatility"] == pytest.approx(expected, rel=1e-8)

    bermudan = ql.Swaption(swap, ql.BermudanExercise(list(dates)[:-1]))
    bermudan.setPricingEngine(ql.FdHullWhiteSwaptionEngine(hull_white(curve), 400, 400))
    assert result(MARKET, {**terms, "exercise": "bermudan"})["price"] == pytest.approx(bermudan.NPV(), abs=5e-6)


@pytest.mark.parametrize(("name", "product"), [("cap", ql.Cap), ("floor", ql.Floor)])
def test_caps_and_floors(curve, name, product):
    dates = schedule(ql.Date(15, 6, 2024), ql.Date(15, 6, 2029), "3M")
    expected = product(ql.IborLeg([1.0], dates, index(curve, "3M"), ql.Actual360(), ql.ModifiedFollowing), [0.04])
    expected.setPricingEngine(ql.AnalyticCapFloorEngine(hull_white(curve), curve))
    terms = {"type": name, "start": "2024-06-15", "maturity": "2029-06-15", "strike": 0.04, "day_count": "actual_360"}
    found = result(MARKET, terms | ROLLED)
    assert found["price"] == pytest.approx(expected.NPV(), abs=1e-12)
    normal = expected.impliedVolatility(found["price"], curve, 0.01, 1e-12, 200, 1e-7, 4.0, ql.Normal)
    assert found["implied_normal_volatility"] == pytest.approx(normal, rel=1e-8)


@pytest.mark.parametrize("months_after_coupon", [0, 2])
def test_callable_and_puttable_bonds(curve, months_after_coupon):
    issue, maturity = ql.Date(15, 11, 2022), ql.Date(15, 11, 2030)
    later = ql.Period(months_after_coupon, ql.Months)
    calls = {ql.Date(15, 11, year) + later: price for year, price in ((2025, 102.0), (2026, 101.0), (2028, 100.0))}
    puts = {ql.Date(15, 5, 2027) + later: 98.0}
    rights = [
        ql.Callability(ql.BondPrice(price, ql.BondPrice.Clean), side, day)
        for side, listed in ((ql.Callability.Call, calls), (ql.Callability.Put, puts))
        for day, price in listed.items()
    ]
    dates, day_count = schedule(issue, maturity, "6M", ql.Unadjusted), ql.Thirty360(ql.Thirty360.BondBasis)
    expected = ql.CallableFixedRateBond(2, 100.0, dates, [0.045], day_count, ql.Unadjusted, 100.0, issue, rights)
    expected.setPricingEngine(ql.TreeCallableFixedRateBondEngine(hull_white(curve), 600))
    terms = {
        "type": "bond",
        "notional": 100,
        "coupon_rate": 0.045,
        "issue_date": issue.ISO(),
        "maturity": maturity.ISO(),
    }
    terms |= {"day_count": "30_360", "calendar": "target", "settlement_days": 2}
    for name, listed in (("calls", calls), ("puts", puts)):
        terms[name] = [{"time": day.ISO(), "price": price} for day, price in listed.items()]
    found = result(MARKET, terms)
    # The tree's own error is a few thousandths.
    assert found["price"] == pytest.approx(expected.NPV(), abs=4e-3)
    assert found["clean_price"] == pytest.approx(expected.cleanPrice(), abs=4e-3)
    assert found["accrued"] == pytest.approx(expected.accruedAmount(), abs=1e-12)
    oas = result(MARKET, {**terms, "market_price": 97})["oas"]
    # QuantLib's price at a spread is for today, unlike its clean price, so carry it to settlement.
    today = expected.cleanPriceOAS(oas, curve, ql.Actual365Fixed(), ql.Continuous, ql.Annual) + expected.accruedAmount()
    settled = today * math.exp((0.045 + oas) * (expected.settlementDate() - TODAY) / 365)
    assert settled - expected.accruedAmount() == pytest.approx(97, abs=4e-3)
