"""The commonest item of a batch, priced without the cost of making a task: a zero by a model's closed form."""

import math

from app.limits import Limits
from app.pricing.models.quadratic import QuadraticModel
from app.pricing.types import EPSILON, unwatched
from app.schemas.price import PriceRequest
from app.schemas.times import Clock
from app.tasks.base import Json, warnings_json

_NOW = Clock()
_PLAIN_FIELDS = frozenset({"model", "instrument", "method"})
_PLAIN_TERMS = frozenset({"type", "maturity", "notional"})


def price_plain_zero(request: PriceRequest, limits: Limits) -> Json | None:
    """Exactly what `PriceTask` would give, or None if anything is out of the ordinary. Fills in the defaults."""
    spec, bond = request.model, request.instrument
    if not (
        bond.type == "zero_coupon_bond"
        and request.method in ("auto", "closed_form")
        and request.__pydantic_fields_set__ <= _PLAIN_FIELDS
        and bond.__pydantic_fields_set__ <= _PLAIN_TERMS
        and type(maturity := bond.maturity) is float
        and 1e-7 < maturity <= limits.max_years
        and not spec.needs_curve
    ):
        return None
    model = spec.build(_NOW, limits)
    if not (isinstance(model, QuadraticModel) and model.has_closed_form):
        return None
    price, error, _, _ = model.closed_zero(0.0, maturity, unwatched)
    error += EPSILON * price
    if not 0 < price <= 1 or not error <= request.fill_defaults():
        return None
    result: Json = {
        "kind": "price",
        "price": price * bond.notional,
        "error_estimate": error * bond.notional,
        "method": "closed_form",
        "zero_rate": -math.log(price) / maturity + 0.0,
    }
    if convention := spec.applied_convention:
        result["risk_convention"] = convention
    notices = spec.notices() + model.notices(0.0, maturity)
    result["warnings"] = warnings_json(notices) if notices else []
    return result
