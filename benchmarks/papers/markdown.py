"""The pieces of the page, and the check that keeps its sentences true."""

import textwrap
from collections.abc import Iterable, Sequence


def paragraph(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 120, break_on_hyphens=False, break_long_words=False)


def bullets(*items: str) -> str:
    return "\n".join(
        textwrap.fill(" ".join(item.split()), 120, initial_indent="- ", subsequent_indent="  ") for item in items
    )


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rule = ["---", *["---:"] * (len(headings) - 1)]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (headings, rule, *rows))


def picture(name: str, description: str) -> str:
    return f"![{description}](images/papers/{name}.png)"


def number(value: float, places: int = 4) -> str:
    return (
        f"{value:.{places}f}" if abs(value) < 1e4 else f"{value:.3e}".replace("e+0", "e").replace("e+", "e")
    ).replace("-", "−")


def small(value: float) -> str:
    return f"{value:.1e}".replace("e-0", "e-")


def claim(holds: bool, statement: str) -> None:
    """The page says this in words, so it is not written unless it holds."""
    if not holds:
        raise AssertionError(f"no longer true: {statement}")
