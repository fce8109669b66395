"""Timing one core against one core, and the rows that `make bench` prints."""

import time
from collections.abc import Callable
from typing import Any

Row = dict[str, Any]

# A quick call is repeated for about this long, so that the clock's own cost does not count.
_BATCH_SECONDS = 0.001
# Each side's turn holds as many batches as fit in this, so that it is not timed with the other's data in its caches.
_TURN_SECONDS = 0.03


def best_times(*works: Callable[[], object], rounds: int = 15) -> list[float]:
    """Processor seconds for one call of each: they take turns after a warming call, and the best batch counts."""
    for work in works:
        work()
    guesses = [max(_seconds(work, 1), 1e-6) for work in works]
    timings = [[_turn(work, guess) for work, guess in zip(works, guesses, strict=True)] for _ in range(rounds)]
    return [min(column) for column in zip(*timings, strict=True)]


def _turn(work: Callable[[], object], guess: float) -> float:
    count = max(1, int(_BATCH_SECONDS / guess))
    return min(_seconds(work, count) for _ in range(max(1, int(_TURN_SECONDS / (count * guess)))))


def _seconds(work: Callable[[], object], count: int) -> float:
    began = time.process_time()
    for _ in range(count):
        work()
    return (time.process_time() - began) / count


def duration(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{seconds * 1e6:.0f} µs"
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def row(work: str, ours: str, peer: str, ratio: float, target: float | None, *, at_most: bool = False) -> Row:
    return {"work": work, "ours": ours, "peer": peer, "ratio": ratio, "target": target, "at_most": at_most}
