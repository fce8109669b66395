"""The two papers by Gurova and Lazarova, on the market price of risk in Merton's and Vasicek's models."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.papers import printed
from benchmarks.papers.client import Json, Pricer
from benchmarks.papers.markdown import claim, number, paragraph, picture, small, table


class Row(NamedTuple):
    time: float
    rate: float
    premium: float
    without: float
    with_premium: float


def experiment(pricer: Pricer, kind: str, given: Json, rates: Sequence[float], stretch: float = 1) -> list[Row]:
    """A table's six rows, evenly spaced up to maturity. `stretch` makes every time that much longer.

    It does so by scaling the parameters instead, which gives the same price within the limit on maturities.
    """
    maturity, rows = given["maturity"], []
    terms = {name: value * stretch ** (1.5 if name == "volatility" else 1) for name, value in given["model"].items()}
    for index, (rate, premium) in enumerate(zip(rates, given["premia"], strict=True)):
        time, model = maturity * index / 5, {"type": kind, "short_rate": rate * stretch, **terms}
        prices = [
            pricer.zero(model | {"market_price_of_risk": each}, maturity, valuation_time=time)["price"]
            for each in (0, premium * stretch**0.5)
        ]
        rows.append(Row(time * stretch, rate, premium, *prices))
    return rows


def largest_gap(rows: list[Row], given: Json) -> float:
    ours = [row.without for row in rows] + [row.with_premium for row in rows]
    return max(abs(a - b) for a, b in zip(ours, given["without"] + given["with"], strict=True))


def _side_by_side(rows: list[Row], given: Json) -> str:
    headings = ["t", "r", "λ", "No λ, printed", "Ours", "With λ, printed", "Ours", "Difference, printed", "Ours"]
    cells = []
    for row, *theirs in zip(rows, given["without"], given["with"], given["difference"], strict=True):
        ours = row.without, row.with_premium, abs(row.without - row.with_premium)
        pairs = [number(value) for pair in zip(theirs, ours, strict=True) for value in pair]
        cells.append([f"{row.time:g}", f"{row.rate:.3f}", f"{row.premium:g}", *pairs])
    return table(headings, cells)


def vasicek_section(pricer: Pricer) -> list[str]:
    given = printed.VASICEK_EXPERIMENTS
    rows = {key: experiment(pricer, "vasicek", each, printed.VASICEK_RATES) for key, each in given.items()}
    in_days = experiment(pricer, "vasicek", given[1], printed.VASICEK_RATES, stretch=365)
    gaps = {key: largest_gap(rows[key], given[key]) for key in given}
    misprint = {"type": "vasicek", "short_rate": 0.03, **given[3]["model"], "mean_reversion": 0.1}
    as_printed = pricer.zero(misprint | {"market_price_of_risk": 0.25}, 5, valuation_time=4)["price"]
    claim(gaps[3] < 1.2e-4 and gaps[5] < 3.5e-4, "Tables 3 and 5 of Lazarova and Gurova reproduce")
    claim(largest_gap(in_days, given[1]) < gaps[1] / 5, "Table 1 is far nearer with its days read as years")
    claim(abs(as_printed - given[3]["with"][4]) > 1e-3, "α = 0.10 in Table 3 is a misprint")
    return [
        "## Lazarova and Gurova: Vasicek",
        paragraph("""*Numerical comparative analysis on the classical Vasicek model for determining the zero coupon
            bond's price*, MATTEX 2018. The model is `vasicek`, with the premium added. Each experiment prints prices
            in one table and their differences in the next; here the two are joined."""),
        "### Tables 1 and 2: not reproduced",
        "α = 0.1, μ = 0.01, σ = 0.01, T = 1. The paper gives t in days, from 0 to 365.",
        _side_by_side(rows[1], given[1]),
        paragraph("""A one-year bond at a rate of 1% cannot be worth 0.13. The paper seems to have run its clock in days
            with yearly parameters: a maturity of 365 years gives the right size, though not the digits."""),
        _side_by_side(in_days, given[1]),
        paragraph(f"""The printed difference 0.390 is also a misprint: the paper's own two prices differ by
            {given[1]["without"][3] - given[1]["with"][3]:.4f}."""),
        f"### Tables 3 and 4: reproduced, largest gap {small(gaps[3])}",
        "α = 0.2, μ = 0.1, σ = 0.05, T = 5.",
        _side_by_side(rows[3], given[3]),
        paragraph(f"""The last two rows with λ are printed with α = 0.10. That would give {as_printed:.4f} at t = 4,
            so it is a misprint for the 0.20 used here."""),
        picture("vasicek-surface", "Vasicek's price over rate and time, with and without λ, and the difference"),
        f"### Tables 5 and 6: reproduced, largest gap {small(gaps[5])}",
        "α = 0.3, μ = 0.25, σ = 0.1, T = 10.",
        _side_by_side(rows[5], given[5]),
        paragraph("""The paper solved its equation numerically, which would account for gaps in the fourth place. Ours
            is its closed form (12)."""),
    ]


def _simulations(pricer: Pricer) -> tuple[str, float]:
    """Tables 5 to 8, and the largest gap in their exact column."""
    cells, gaps = [], []
    for key, rows in printed.MERTON_SIMULATIONS.items():
        for paths, premium, volatility, exact, simulated, spread, miss in rows:
            model = {"type": "merton", "short_rate": 0.1, "drift": 0.1, "volatility": volatility}
            model["market_price_of_risk"] = premium
            price = pricer.zero(model, 1)["price"]
            run = pricer.simulated(model, 1, paths=paths, sampler="pseudo", seed=len(cells))
            ours = price, run["price"], run["monte_carlo"]["standard_error"], abs(run["price"] - price)
            claim(abs(simulated - price) < 3 * spread, "each printed simulation is within three standard errors")
            claim(ours[3] <= run["error_estimate"], "each of our simulations is within its bound")
            pairs = zip((exact, simulated, spread, miss), ours, (7, 5, 5, 5), strict=True)
            values = [number(value, places) for *pair, places in pairs for value in pair]
            cells.append([key, f"{paths:,}", f"{premium:g}", f"{volatility:g}", *values])
            gaps.append(abs(price - exact))
    headings = ["Table", "Paths", "λ", "σ"]
    for name in ("Exact", "Simulated", "Standard error", "Error"):
        headings += [f"{name}, printed", "Ours"]
    return table(headings, cells), max(gaps)


def merton_section(pricer: Pricer) -> list[str]:
    given = printed.MERTON_EXPERIMENTS
    rows = {key: experiment(pricer, "merton", each, printed.MERTON_RATES) for key, each in given.items()}
    by_their_formula = math.exp(-0.005 * 5 + 0.5**2 * 5**3 / 6 - 5**2 / 2 * 0.1)
    claim(abs(rows[1][0].without - by_their_formula) < 1e-9, "our first row is their formula (14)")
    simulations, gap = _simulations(pricer)
    claim(gap < 1e-7, "the exact column of Tables 5 to 8 reproduces to seven digits")
    return [
        "## Gurova, Lazarova and Gurov: Merton",
        paragraph("""*A short-term interest rate Extended Merton's model influenced by a risk market factor*, AIP
            Conference Proceedings 2164, 120006, 2019. The model is `merton`, with the premium added."""),
        picture("merton-paths", "Ten paths of Merton's rate with the mean and two deviations, over 5 and 10 years"),
        "### Tables 1 to 4: not reproduced",
        "a = 0.1, σ = 0.5. First T = 5, for Tables 1 and 2:",
        _side_by_side(rows[1], given[1]),
        "Then T = 10, for Tables 3 and 4:",
        _side_by_side(rows[3], given[3]),
        paragraph(f"""The tables contradict the paper's own formula (14), which gives {by_their_formula:.2f} for the
            first row, as we do. At σ = 0.5 the rate can go so far below zero that the term σ²τ³/6 outweighs the rest.
            Table 3 also has λ raising the price in four rows, which a premium added to the drift cannot do. The
            printed difference 0.017 should be 0.0017 by the paper's own prices. Formula (14) holds for a constant
            drift only; for a `drift` that is a schedule the service integrates it."""),
        picture("merton-surface", "Merton's price over rate and time, with and without λ, and the difference"),
        "### Tables 5 to 8: reproduced to seven digits",
        paragraph("""r = 0.1, a = 0.1, T = 1. Our simulations use as many pseudo-random paths as the paper's, so the two
            differ by chance alone. Every printed one lies within three of its standard errors of the exact price."""),
        simulations,
        picture("monte-carlo-error", "The error of the simulated price against the number of paths"),
    ]
