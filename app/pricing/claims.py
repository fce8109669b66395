"""What every instrument resolves to: cash flows and exercise rights at plain model times, per unit of notional."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple


class Style(Enum):
    HELD = "held"
    """The holder gets the flows. The issuer may end them by a call, the holder by a put; a put overrides a call."""

    OPTION = "option"
    """The holder may once buy (call) or sell (put) the flows that fall after the moment of exercise."""

    STRIP = "strip"
    """Independent European options: each right is on the flows after it, up to and at the next right's time."""


class Right(NamedTuple):
    """Exercise at one moment. `price` includes accrued interest; a flow due at `time` is paid either way."""

    time: float
    price: float


class Window(NamedTuple):
    """Exercise at any moment from `start` to `end`, at a price (with accrued) linear between the two given.

    No flow falls strictly inside. `end_price` is the limit from the left: it includes a coupon due at `end`,
    so it buys or ends that coupon too. Exercise at `end` itself, after that coupon, is a separate `Right`.
    """

    start: float
    end: float
    start_price: float
    end_price: float


class Claim(NamedTuple):
    """Only what is still live: no time is before the valuation time, and a flow at that time counts in full.

    `times` increase strictly, and rights are sorted by time with one at most for a side and a time. Windows of one
    side do not overlap. Times that are meant to coincide are the same float. An option or a strip has one side only.
    """

    times: Sequence[float]
    amounts: Sequence[float]
    style: Style = Style.HELD
    calls: Sequence[Right] = ()
    puts: Sequence[Right] = ()
    call_windows: Sequence[Window] = ()
    put_windows: Sequence[Window] = ()
    # Continuous rate added to the short rate in all discounting.
    spread: float = 0.0

    @property
    def has_windows(self) -> bool:
        return bool(self.call_windows or self.put_windows)

    @property
    def is_linear(self) -> bool:
        """Whether discount factors alone price it."""
        return self.style is Style.HELD and not (self.calls or self.puts or self.call_windows or self.put_windows)

    @property
    def is_european(self) -> bool:
        """Whether it is one European option or a strip of them."""
        single = self.style is Style.OPTION and not self.has_windows and len(self.calls) + len(self.puts) == 1
        return single or self.style is Style.STRIP

    def europeans(self) -> list["European"]:
        """The options of a claim that `is_european`."""
        rights = self.calls or self.puts
        ends = [right.time for right in rights[1:]] + [math.inf]
        options = []
        for right, end in zip(rights, ends, strict=True):
            covered = slice(bisect_right(self.times, right.time), bisect_right(self.times, end))
            options.append(European(bool(self.calls), *right, self.times[covered], self.amounts[covered]))
        return options


class European(NamedTuple):
    """The right to buy or sell the given flows for `strike` at `expiry`."""

    is_call: bool
    expiry: float
    strike: float
    times: Sequence[float]
    amounts: Sequence[float]
