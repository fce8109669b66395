"""An instrument as payments and exercise rights, per unit of notional."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from benchmarks.accuracy.references.inputs import Array, Json

SAME_TIME = 1e-9


class Right(NamedTuple):
    first: float
    last: float
    # Clean.
    price: float
    is_call: bool


@dataclass
class Contract:
    """A bond, and either rights within it (`embedded`), one option on it, or a `strip` of options on its periods."""

    style: Literal["linear", "embedded", "option", "strip"]
    maturity: float
    coupons: dict[float, float]
    principal: float = 1.0
    rights: list[Right] = field(default_factory=list)
    coupon_rate: float = 0.0
    frequency: int = 1
    spread: float = 0.0

    @property
    def has_window(self) -> bool:
        return any(right.last > right.first for right in self.rights)

    @property
    def is_european(self) -> bool:
        return self.style == "strip" or (self.style == "option" and len(self.rights) == 1 and not self.has_window)

    @property
    def times(self) -> list[float]:
        return sorted({self.maturity, *self.coupons, *(t for right in self.rights for t in right[:2])})

    def payments(self, after: float = -math.inf) -> tuple[Array, Array]:
        due = {t: amount for t, amount in self.coupons.items() if t > after}
        due[self.maturity] = due.get(self.maturity, 0.0) + self.principal
        return np.array(sorted(due)), np.array([due[t] for t in sorted(due)])

    def accrued(self, t: Any) -> Any:
        periods = np.ceil((self.maturity - t - SAME_TIME) * self.frequency)
        return self.coupon_rate * np.maximum(t - self.maturity + periods / self.frequency, 0.0)

    def limits(self, first: float, last: float) -> tuple[float, float]:
        """The best put price and the best call price that hold throughout a span."""
        live = [right for right in self.rights if right.first <= first and last <= right.last]
        return (
            max((right.price for right in live if not right.is_call), default=-math.inf),
            min((right.price for right in live if right.is_call), default=math.inf),
        )

    def exercise(self, t: float, values: Array, unit: float) -> tuple[Array, list[Array]]:
        """Apply the rights at `t` to the columns (bond, claim), in which a payment of 1 is worth `unit`.

        Also gives the functions whose zeros are the kinks that this makes.
        """
        bond, claim = values.T
        put, call = (unit * (price + self.accrued(t)) for price in self.limits(t, t))
        if self.style == "embedded":
            gains = [claim - price for price in (put, call) if math.isfinite(price)]
            return np.column_stack((bond, np.maximum(put, np.minimum(call, claim)))), gains
        payoff = bond - call if math.isfinite(call) else put - bond
        if self.style == "strip":
            return np.column_stack((np.full_like(bond, unit * self.principal), claim + np.maximum(payoff, 0))), [payoff]
        return np.column_stack((bond, np.maximum(claim, payoff))), [payoff - claim]

    def paid(self, amount: float) -> Array:
        """What a payment of the bond adds to the columns (bond, claim)."""
        return np.array([amount, amount if self.style == "embedded" else 0.0])


def notional_of(instrument: Json) -> float:
    return instrument.get("bond", instrument).get("notional", 1.0)


def contract_of(instrument: Json, now: float) -> Contract:
    kind = instrument["type"]
    if kind in ("zero_coupon_bond", "bond"):
        return _bond(instrument, now)
    if kind == "bond_option":
        contract = _bond(instrument["bond"], now)
        expiry = _snapped(instrument["expiry"], [now, *contract.coupons])
        first = now if instrument.get("exercise") == "american" else expiry
        contract.style = "option"
        strike = instrument["strike"] / notional_of(instrument)
        contract.rights = [Right(first, expiry, strike, instrument["side"] == "call")]
        return contract

    maturity, frequency = instrument["maturity"], instrument.get("frequency", 4 if kind in ("cap", "floor") else 2)
    start = instrument.get("expiry", instrument.get("start", now))
    ends = [maturity - k / frequency for k in reversed(range(round((maturity - start) * frequency)))]
    starts = [start, *ends[:-1]]
    coupon = instrument.get("strike", instrument.get("fixed_rate")) / frequency
    if kind == "swap":
        sign = 1.0 if instrument["side"] == "receiver" else -1.0
        return Contract("linear", maturity, {start: -sign} | dict.fromkeys(ends, sign * coupon), sign)
    if kind == "swaption":
        dates = starts if instrument.get("exercise") == "bermudan" else [start]
        rights = [Right(t, t, 1.0, instrument["side"] == "receiver") for t in dates]
        return Contract("option", maturity, dict.fromkeys(ends, coupon), 1.0, rights)
    return Contract("strip", maturity, {}, 1 + coupon, [Right(t, t, 1.0, kind == "floor") for t in starts])


def _bond(bond: Json, now: float) -> Contract:
    maturity, rate, frequency = bond["maturity"], bond.get("coupon_rate", 0.0), bond.get("frequency", 2)
    count = math.ceil((maturity - now - SAME_TIME) * frequency) if rate else 0
    coupons = {maturity - k / frequency: rate / frequency for k in range(count)}
    anchors = [now, maturity, *coupons]
    rights = []
    for name in ("calls", "puts"):
        for entry in bond.get(name, ()):
            first, last = (_snapped(t, anchors) for t in (entry["time"], entry.get("until", entry["time"])))
            anchors += [first, last]
            if last >= now:
                rights.append(Right(max(first, now), last, entry["price"] / notional_of(bond), name == "calls"))
    style: Literal["linear", "embedded"] = "embedded" if rights else "linear"
    return Contract(style, maturity, coupons, 1.0, rights, rate, frequency, bond.get("spread", 0.0))


def _snapped(t: float, anchors: list[float]) -> float:
    return next((anchor for anchor in anchors if abs(anchor - t) <= SAME_TIME), t)
