"""The sweep's tables, and its verdict on the targets."""

import statistics
from collections import Counter
from collections.abc import Sequence

from benchmarks.accuracy.cases import KINDS, METHODS
from benchmarks.accuracy.sweep import OWN, Outcome
from benchmarks.page import table

_MOST_SIMULATED_MISSES = 0.01
_MOST_OVERSHOOT = 20.0
_COLUMNS = ("Cases", "Exceeded", "Median overshoot", "`tolerance_not_met`", "Refused", "Stopped", "Unchecked")


def _judged(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.overshoot is not None]


def median_overshoot(outcomes: Sequence[Outcome]) -> float:
    return statistics.median(outcome.overshoot or 0.0 for outcome in _judged(outcomes))


def _cells(outcomes: Sequence[Outcome]) -> list[str]:
    statuses, judged = Counter(outcome.status for outcome in outcomes), _judged(outcomes)
    exceeded = statuses["exceeded"]
    overshoot = median_overshoot(outcomes) if judged else None
    return [
        f"{len(outcomes):,}",
        f"{exceeded} ({exceeded / len(judged):.1%})" if exceeded else "0",
        "" if overshoot is None else f"{overshoot:.1f}×" if overshoot < 100 else f"{overshoot:,.0f}×",
        str(sum(not outcome.tolerance_met for outcome in outcomes)),
        str(statuses["refused"] + statuses["overflow"]),
        str(statuses["stopped"]),
        str(statuses["unchecked"]),
    ]


def _by_method(outcomes: Sequence[Outcome], by_kind: bool = False) -> str:
    rows = []
    for method in METHODS:
        for kind in KINDS if by_kind else [None]:
            if group := [o for o in outcomes if o.method == method and kind in (None, o.kind)]:
                rows.append([f"`{method}`", *([kind.replace("_", " ")] if kind else []), *_cells(group)])
    return table(["Method", *(["Instrument"] if by_kind else []), *_COLUMNS], rows)


def missed_targets(outcomes: Sequence[Outcome]) -> list[str]:
    missed = []
    if crashes := sum(outcome.status == "crashed" for outcome in outcomes):
        missed.append(f"{crashes} requests crashed or gave a number that is not finite.")
    for method in METHODS:
        judged = _judged([outcome for outcome in outcomes if outcome.method == method])
        exceeded = sum(outcome.status == "exceeded" for outcome in judged)
        if exceeded > (_MOST_SIMULATED_MISSES * len(judged) if method == "monte_carlo" else 0):
            missed.append(f"`{method}` exceeded its estimate in {exceeded} of {len(judged):,} cases.")
        if judged and method in ("pde", "monte_carlo") and (median := median_overshoot(judged)) >= _MOST_OVERSHOOT:
            missed.append(f"`{method}` overshoots by a median of {median:.0f}×.")
    return missed


def report(outcomes: Sequence[Outcome]) -> str:
    seeds = {outcome.seed for outcome in outcomes}
    independent = [outcome for outcome in outcomes if outcome.source != OWN]
    own = [outcome for outcome in outcomes if outcome.source == OWN]
    missed = missed_targets(outcomes)
    parts = [
        f"{len(seeds):,} parameter sets (seeds {min(seeds)} to {max(seeds)}) gave {len(outcomes):,} requests. "
        + ("**Targets missed.** " + " ".join(missed) if missed else "Every target is met."),
        "Against independent references:",
        _by_method(independent),
        "The same requests to the two general methods, by instrument:",
        _by_method([outcome for outcome in independent if outcome.method in ("pde", "monte_carlo")], by_kind=True),
    ]
    if own:
        parts += [
            "Not independent: against the service's own `pde` at a tighter tolerance.",
            _by_method(own),
        ]
    return "\n\n".join(parts)
