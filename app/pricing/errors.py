"""How the numerics say no."""


class Refusal(Exception):
    """A request that cannot be computed. `field` is a dotted path into it; `message` says what to change."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"


class Overflow(Refusal):
    """The true answer is infinite, or too large for a double."""

    def __init__(self) -> None:
        super().__init__(
            "model",
            "The price overflows a double: rates go too far below zero for too long. "
            "Lower the volatility or the maturity, or raise the mean reversion.",
        )


class OutOfReach(Refusal):
    """A method cannot price these parameters with a true error estimate. Another may, so `auto` moves on."""

    def __init__(self, message: str) -> None:
        super().__init__("method", message)
