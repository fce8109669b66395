"""A claim's value on one lattice."""

from collections.abc import Sequence

import numpy as np

from app.pricing.claims import Claim, Style, Window
from app.pricing.engines.pde.fitting import StepTerms
from app.pricing.engines.pde.kinks import HELD, OPTION, STRIP, exercise
from app.pricing.engines.pde.lattice import Lattice
from app.pricing.engines.pde.layout import Events
from app.pricing.engines.pde.operator import CENTRAL, POSITIVE
from app.pricing.engines.pde.sweeps import CALL, HOLDER, PUT, UNDERLYING, roll_back
from app.pricing.market import Market
from app.pricing.types import Array

_NO_WINDOWS = np.empty((0, 4))
_STYLES = {Style.HELD: HELD, Style.OPTION: OPTION, Style.STRIP: STRIP}


def market_events(market: Market, times: Sequence[float] | Array, *, follow_curve: bool = False) -> Array:
    """The start and the given times; and the curve's corners, where the steps must see them."""
    events = np.unique(np.concatenate(([market.start], times)))
    if market.curve is not None and (follow_curve or market.model.scaled_fit_shift is not None):
        corners = market.curve.breaks
        events = np.union1d(events, corners[(corners > market.start) & (corners < events[-1])])
    return events


def claim_events(market: Market, claim: Claim) -> Events:
    kinks = {right.time for right in (*claim.calls, *claim.puts)}
    edges = []
    for windows in (claim.call_windows, claim.put_windows):
        starts, ends = {window.start for window in windows}, {window.end for window in windows}
        kinks |= starts ^ ends
        edges += list(starts | ends)
    times = market_events(market, [*claim.times, *kinks, *edges], follow_curve=claim.has_windows)
    return Events(times, np.array(sorted(kinks - {market.start}), dtype=float), claim.has_windows)


class Rollback:
    def __init__(self, lattice: Lattice, terms: StepTerms, claim: Claim) -> None:
        self.lattice = lattice
        self.terms = terms
        self.claim = claim
        self.is_option = claim.style is not Style.HELD
        self.flows = np.zeros(lattice.steps + 1)
        self.flows[lattice.indices(np.asarray(claim.times, dtype=float))] = claim.amounts
        # The call and put price at each time index that has a right.
        self.rights: dict[int, list[float]] = {}
        for side, rights in enumerate((claim.calls, claim.puts)):
            indices = lattice.indices(np.array([right.time for right in rights])).tolist() if rights else []
            for index, right in zip(indices, rights, strict=True):
                self.rights.setdefault(index, [np.inf, -np.inf])[side] = float(right.price)
        # What `exercise` says of each decision, latest first, and its place among the layout's times.
        self.margins: list[tuple[float, float, float, int]] = []
        self.windows = _NO_WINDOWS
        if claim.has_windows:
            self.windows = np.tile([np.inf, np.inf, -np.inf, -np.inf], (lattice.steps, 1))
            self._mark(claim.call_windows, CALL)
            self._mark(claim.put_windows, PUT)

    def _mark(self, windows: Sequence[Window], column: int) -> None:
        for start, end, start_price, end_price in windows:
            first, last = self.lattice.indices(np.array([start, end]))
            prices = np.interp(self.lattice.times[first : last + 1], (start, end), (start_price, end_price))
            self.windows[first:last, column], self.windows[first:last, column + 1] = prices[:-1], prices[1:]

    def at_start(self) -> Array:
        """The holder's and the underlying's values in the initial state, before the rights and flow of that moment."""
        return self.values(0, self.lattice.steps) @ self.lattice.start_weights

    def values(self, first: int, last: int) -> Array:
        """The holder's and the underlying's values at time index `first`, before its own flow and rights."""
        lattice = self.lattice
        values, frontier = np.zeros((2, len(lattice.shape))), np.zeros((2, len(lattice.shape)))
        stops = sorted(self.rights)
        exercisable = stops.copy()
        if len(self.windows):
            open_steps = np.flatnonzero(np.isfinite(self.windows).any(axis=1))
            exercisable = sorted([*stops, int(open_steps[0]), int(open_steps[-1]) + 1])
        for slab in lattice.slabs(first, last, backward=True, differencing=POSITIVE if len(self.windows) else CENTRAL):
            discounts = slab.discounts(self.terms.scales, self.terms.log_steps)
            span, index = slice(slab.first, slab.last + 1), slab.last
            while index > slab.first:
                if stops and stops[-1] == index:
                    self._exercise(values, stops.pop())
                stop = max(stops[-1] if stops else 0, slab.first)
                # An option is worth nothing after its last right, and needs no underlying before its first.
                rolled_from = UNDERLYING if self.is_option and stop >= exercisable[-1] else HOLDER
                rolled_to = UNDERLYING if self.is_option and index > exercisable[0] else HOLDER
                roll_back(
                    values,
                    stop - slab.first,
                    index - slab.first,
                    rolled_from,
                    rolled_to,
                    slab.times,
                    slab.lower,
                    slab.upper,
                    slab.beyond,
                    lattice.floor_node,
                    discounts,
                    *lattice.jumps,
                    self.flows[span],
                    self.windows[span],
                    self.is_option,
                    frontier,
                )
                index = stop
        return values

    def _exercise(self, values: Array, index: int) -> None:
        call, put = self.rights[index]
        # Continuous exercise just before would clip the negative parts of a full correction.
        in_window = len(self.windows) > 0 and bool(np.isfinite(self.windows[index - 1]).any())
        lattice, style = self.lattice, _STYLES[self.claim.style]
        knot = index // lattice.level
        centre = lattice.layout.frame.central_nodes[knot]
        margin = exercise(values, call, put, style, not in_window, lattice.floor_node, centre, lattice.level)
        self.margins.append((*margin, knot))
