"""The commonest item of a batch, priced without the cost of making a task: a zero by a model's closed form."""

import math
from typing import Any

from pydantic import TypeAdapter, ValidationError

from app.limits import Limits
from app.pricing.models.quadratic import QuadraticModel
from app.pricing.types import EPSILON, unwatched
from app.schemas.models import ModelInput
from app.schemas.price import PriceRequest
from app.schemas.times import Clock
from app.tasks.base import Json, hash_fields, warnings_json
from app.tasks.catalogue import EXAMPLES

_NOW = Clock()
_MODEL = TypeAdapter[Any](ModelInput).validator
_FIELDS = frozenset({"model", "instrument", "method"})
_TERMS = frozenset({"type", "maturity", "notional"})
_NUMBERS, _SCALARS = (float, int), frozenset({float, int, str})

# The defaults of all that a plain request leaves out.
_TEMPLATE = PriceRequest.model_validate(
    {"model": EXAMPLES["vasicek"]["model"], "instrument": {"type": "zero_coupon_bond", "maturity": 1}}
)
_TOLERANCE = _TEMPLATE.fill_defaults()
_DEFAULT_FIELDS, _DEFAULT_TERMS = vars(_TEMPLATE), vars(_TEMPLATE.instrument)


def price_plain_zero(document: Any, limits: Limits) -> tuple[Json, str] | None:
    """The result and the hash that `PriceTask` would give, or None if anything is out of the ordinary."""
    if not _is_plain(document):
        return None
    bond, method = document["instrument"], document.get("method", "auto")
    maturity, notional = bond.get("maturity"), bond.get("notional", 1.0)
    if not (type(maturity) in _NUMBERS and 1e-7 < maturity <= limits.max_years):
        return None
    if not (type(notional) in _NUMBERS and 1 <= notional <= 1e15 and method in ("auto", "closed_form")):
        return None
    try:
        spec = _MODEL.validate_python(document["model"])
    except ValidationError:
        return None
    model, maturity, notional = spec.build(_NOW, limits), float(maturity), float(notional)
    if spec.needs_curve or not (isinstance(model, QuadraticModel) and model.has_closed_form):
        return None
    price, error, _, _ = model.closed_zero(0.0, maturity, unwatched)
    error += EPSILON * price
    if not (0 < price <= 1 and error <= _TOLERANCE):
        return None
    result: Json = {
        "kind": "price",
        "price": price * notional,
        "error_estimate": error * notional,
        "method": "closed_form",
        "zero_rate": -math.log(price) / maturity + 0.0,
    }
    if convention := spec.applied_convention:
        result["risk_convention"] = convention
    notices = spec.notices() + model.notices(0.0, maturity)
    result["warnings"] = warnings_json(notices) if notices else []
    terms = _DEFAULT_TERMS | {"maturity": maturity, "notional": notional}
    return result, hash_fields("price", _DEFAULT_FIELDS | {"model": vars(spec), "method": method, "instrument": terms})


def _is_plain(document: Any) -> bool:
    """It also bounds the size, so that validating the model is quick."""
    return (
        type(document) is dict
        and document.keys() <= _FIELDS
        and type(bond := document.get("instrument")) is dict
        and bond.keys() <= _TERMS
        and bond.get("type") == "zero_coupon_bond"
        and type(model := document.get("model")) is dict
        and len(model) < 12
        and _SCALARS.issuperset(map(type, model.values()))
    )
