"""A batch's short cut gives the same bytes as the general path, or stands aside."""

import random

import orjson
import pytest

from app.limits import Limits
from app.schemas.price import PriceRequest
from app.tasks.base import hash_request
from app.tasks.plain_zero import price_plain_zero
from app.tasks.price import PriceTask
from tests.priced import CURVE, UNFITTED, zero_bond

VASICEK = UNFITTED["vasicek"]


@pytest.mark.parametrize("name", ["merton", "vasicek", "cir", "longstaff"])
def test_it_equals_the_general_path(name):
    draw = random.Random(name)
    for _ in range(50):
        model = UNFITTED[name] | {"short_rate": draw.choice((0.01, 0.05, 4.0)), "volatility": draw.uniform(0, 0.3)}
        model["market_price_of_risk"] = draw.choice((0, 0.1))
        body = {"model": model, "instrument": zero_bond(draw.uniform(0.01, 0.5)) | {"notional": draw.choice((1, 100))}}
        request, task = PriceRequest.model_validate(body), PriceTask(PriceRequest.model_validate(body), Limits())
        assert orjson.dumps(price_plain_zero(request, Limits())) == orjson.dumps(task.compute_now())
        assert hash_request("price", request) == task.request_hash()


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
        {"instrument": zero_bond(0)},
        {"instrument": zero_bond(201)},
        {"instrument": zero_bond(5) | {"settlement_days": 2}},
    ],
)
def test_it_leaves_anything_else_alone(change):
    request = PriceRequest.model_validate({"model": VASICEK, "instrument": zero_bond(5)} | change)
    assert price_plain_zero(request, Limits()) is None
