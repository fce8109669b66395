"""A resolved instrument: the claim that engines price, and the market's other ways of stating that price."""

from collections.abc import Callable, Sequence

from app.pricing.claims import Claim
from app.pricing.errors import Refusal
from app.pricing.instruments.volatility import VolatilityKind, VolatilityQuote
from app.pricing.types import Array, Notice

# Discount factors from the valuation time to increasing model times, without any spread.
Discount = Callable[[Sequence[float]], Sequence[float] | Array]


class Contract:
    """Prices passed to and from a contract are per unit of notional, except where it says otherwise."""

    __slots__ = ("claim", "horizon", "notices", "notional")

    def __init__(self, claim: Claim, notional: float, notices: Sequence[Notice] = ()) -> None:
        self.claim = claim
        self.notional = notional
        self.horizon = claim.times[-1]
        self.notices = notices

    def extras(self, price: float, discount: Discount, error: float = 0.0) -> dict[str, float]:
        """The fields that this instrument adds to a reply, in the reply's units. `error` bounds that of `price`."""
        return {}

    @property
    def market_value(self) -> float | None:
        """The clean market price to solve a spread for."""
        return None

    def oas_target(self, spread: float, discount: Discount) -> float:
        """The present value that `market_value` stands for when discounting at `spread` over the short rate."""
        raise Refusal("instrument", "Only a bond with a `market_price` has an option-adjusted spread.")

    def volatility_quote(self, discount: Discount) -> VolatilityQuote:
        """The market's formulas for this option. Keep it to convert many prices or volatilities."""
        raise Refusal("instrument", "Only an option has a volatility. Quote this instrument by its price.")

    def price_from_volatility(self, kind: VolatilityKind, volatility: float, discount: Discount) -> float:
        return self.volatility_quote(discount).price(kind, volatility)

    def implied_volatility(self, kind: VolatilityKind, price: float, discount: Discount) -> float | None:
        return self.volatility_quote(discount).implied(kind, price)

    def vega(self, kind: VolatilityKind, volatility: float, discount: Discount) -> float:
        return self.volatility_quote(discount).vega(kind, volatility)


class OptionContract(Contract):
    __slots__ = ()

    def extras(self, price: float, discount: Discount, error: float = 0.0) -> dict[str, float]:
        quote = self.volatility_quote(discount)
        found = {
            "implied_normal_volatility": quote.implied("normal", price, error),
            "implied_black_volatility": quote.implied("black", price, error),
        }
        return {name: value for name, value in found.items() if value is not None}
