"""A batch's short cut gives the same bytes as the general path, or stands aside."""

import random

import orjson
import pytest

from app.limits import Limits
from app.schemas.price import PriceRequest
from app.tasks.plain_zero import price_plain_zero
from app.tasks.price import PriceTask
from tests.priced import CURVE, FITTED, UNFITTED, zero_bond

VASICEK = UNFITTED["vasicek"]


@pytest.mark.parametrize("name", ["merton", "vasicek", "cir", "longstaff"])
def test_it_equals_the_general_path(name):
    draw = random.Random(name)
    for _ in range(50):
        model = UNFITTED[name] | {"short_rate": draw.choice((0.01, 0.05, 4.0)), "volatility": draw.uniform(0, 0.1)}
        model["market_price_of_risk"] = draw.choice((0, 0.1))
        bond = zero_bond(draw.choice((1, draw.uniform(0.01, 0.5)))) | draw.choice(({}, {"notional": 100}))
        body = {"model": model, "instrument": bond} | draw.choice(({}, {"method": "closed_form"}))
        task = PriceTask(PriceRequest.model_validate(body), Limits())
        assert orjson.dumps(price_plain_zero(body, Limits())) == orjson.dumps((task.compute_now(), task.request_hash()))


@pytest.mark.parametrize(
    "change",
    [
        {"curve": CURVE},
        {"greeks": True},
        {"method": "riccati"},
        {"valuation_time": 1},
        {"model": UNFITTED["jump_vasicek"]},
        {"model": UNFITTED["logistic"]},
        {"model": VASICEK | {"short_rate": -0.5}},
        {"model": UNFITTED["merton"] | {"volatility": 1}, "instrument": zero_bond(100)},
        {"model": FITTED["hull_white"]},
        {"model": VASICEK | {"volatility": -1}},
        {"model": []},
        {"method": ["auto"]},
        {"instrument": zero_bond(True)},
        {"instrument": zero_bond(float("nan"))},
        {"instrument": zero_bond(5) | {"notional": "100"}},
        {"instrument": zero_bond(0)},
        {"instrument": zero_bond(201)},
        {"instrument": zero_bond(5) | {"settlement_days": 2}},
    ],
)
def test_it_leaves_anything_else_alone(change):
    assert price_plain_zero({"model": VASICEK, "instrument": zero_bond(5)} | change, Limits()) is None
