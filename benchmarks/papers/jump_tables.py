"""Park, Kim and Kim, on jumps in the Vasicek and CIR models."""

from benchmarks.papers import printed
from benchmarks.papers.client import Json, Pricer
from benchmarks.papers.markdown import bullets, claim, number, paragraph, picture, small, table

STATED_TIME, STATED_MATURITY = 0.05, 20
_NAMES = {"vasicek": "Vasicek", "cir": "CIR"}


def park_model(kind: str, jumps: bool, scale: float = 1.0) -> Json:
    """`scale` multiplies θ, a, σ and λ, as the paper's (17) and (18) multiply them by t."""
    terms = {"theta": 0.025, "mean_reversion": 0.5, "volatility": 0.08, "market_price_of_risk": -0.5}
    model = {"type": kind, "short_rate": 0.05, "risk_convention": "subtract"}
    model |= {name: value * scale for name, value in terms.items()}
    return model | ({"jumps": {"intensity": 10, "size": {"type": "normal", "stdev": 0.01}}} if jumps else {})


def _table_one(pricer: Pricer) -> tuple[str, str, dict[tuple[str, bool, bool], float]]:
    """Its formula prices, its simulations, and our one-year price for each row."""
    formulas, simulations, at_one_year = [], [], {}
    for kind, extended, jumps, formula, *theirs in printed.JUMP_ROWS:
        model = park_model(kind, jumps, STATED_TIME if extended else 1.0)
        stated = pricer.zero(model, STATED_MATURITY, valuation_time=STATED_TIME)["price"]
        at_one_year[kind, extended, jumps] = price = pricer.zero(model, 1)["price"]
        run = pricer.simulated(model, 1, paths=1000, steps=365, sampler="pseudo")
        spread = run["monte_carlo"]["standard_error"]
        ours = run["price"], abs(price - run["price"]), 1000 * spread**2, 1.96 * spread
        name = ("Extended " if extended else "") + _NAMES[kind] + (" with jumps" if jumps else "")
        formulas.append([name, formula, number(stated, 5), number(price, 5)])
        sizes = [small(v) if v else "—" for pair in zip(theirs[1:], ours[1:], strict=True) for v in pair]
        simulations.append([name, number(theirs[0], 5), number(ours[0], 5), *sizes])
    headings = [word for name in ("Simulated", "Gap", "Variance", "Precision") for word in (f"{name}, printed", "Ours")]
    first = table(["Model", "Formula, printed", "Ours, τ = 19.95", "Ours, τ = 1"], formulas)
    return first, table(["Model", *headings], simulations), at_one_year


def _linearization(pricer: Pricer) -> str:
    cells = []
    for kind, name in _NAMES.items():
        for maturity in (1, 5, 20):
            model = park_model(kind, jumps=True)
            true = pricer.zero(model, maturity, tolerance=1e-8)
            theirs = pricer.zero(model, maturity, method="linearized_jumps")
            gap = abs(true["price"] - theirs["price"])
            claim(gap <= theirs["error_estimate"] + true["error_estimate"], "the approximation states its error")
            prices = [number(each["price"], 8) for each in (theirs, true)]
            cells.append([name, maturity, *prices, f"`{true['method']}`", small(gap), small(theirs["error_estimate"])])
    return table(["Model", "τ", "Linearised", "True price", "By", "Gap", "Stated bound"], cells)


def section(pricer: Pricer) -> list[str]:
    formulas, simulations, ours = _table_one(pricer)
    unpriced_risk = pricer.zero(park_model("cir", jumps=False) | {"market_price_of_risk": 0}, 1)["price"]
    paths = {"model": park_model("cir", jumps=True), "horizon": 20, "paths": 4000}
    ever_negative = pricer.ask("/simulate", paths)["ever_negative_probability"]
    claim(abs(ours["vasicek", False, False] - 0.93585) < 1e-5, "Park's Vasicek price is that of one year")
    claim(abs(ours["vasicek", False, True] - 0.93596) < 1e-5, "Park's jump-Vasicek price is that of one year")
    claim(abs(unpriced_risk - 0.95127) < 1.5e-5, "Park's CIR price is that of one year without λ")
    claim(abs(ours["vasicek", True, False] - 0.95122) < 2e-4, "the extended Vasicek simulation has scaled parameters")
    claim(abs(ours["cir", True, False] - 0.95123) < 2e-4, "the extended CIR simulation has scaled parameters")
    claim(ours["cir", False, True] > ours["cir", False, False], "jumps with no mean raise the CIR price")
    return [
        "## Park, Kim and Kim: jumps",
        paragraph("""*Bond pricing with jumps and Monte Carlo simulation*, ICCS 2006, LNCS 3991. The models are
            `vasicek` and `cir` with `jumps`, and the premium subtracted."""),
        "### Table 1: three of eight formula prices reproduced",
        paragraph("""r = 0.05, a = 0.5, θ = 0.025, σ = 0.08, λ = −0.5, and ten normal jumps a year with mean 0 and
            deviation 0.01."""),
        formulas,
        bullets(
            """The paper states t = 0.05 and T = 20, but its prices are those of a one-year bond. At τ = 1 both Vasicek
            rows agree to the printed digits.""",
            f"Its CIR price is that of one year with λ = 0, for which we get {unpriced_risk:.6f}.",
            """It does not give the extended models' functions of time. Its (17) and (18) multiply each parameter by t,
            so our extended rows multiply them by the stated t = 0.05. That all but freezes the rate, and comes near
            its two simulated prices without jumps, below. The four extended formula prices remain unexplained.""",
            """Its CIR price falls with jumps. Jumps with no mean add only variance, which raises a bond's price.""",
            "ω in its (14) needs 2σ² where it has 2σ.",
            f"""It says that CIR rates with jumps stay non-negative. Of our {paths["paths"]:,} paths over twenty years,
            {ever_negative:.0%} go below zero.""",
        ),
        paragraph("""The rest of the table is of simulations with 1,000 paths of 365 steps, ours at τ = 1. The gap
            is from the formula, and precision is 1.96 standard errors.
            Only in the last two rows is the printed gap that of
            the printed prices, and the printed precision that of the printed variance."""),
        simulations,
        picture("jumps", "Yield curves of Vasicek and CIR with and without jumps"),
        "### The linearised jump term",
        paragraph("""The paper's formulas expand the jump term to second order, which is the method `linearized_jumps`.
            For CIR they also let the variance turn negative with the rate, which is most of the gap below."""),
        _linearization(pricer),
    ]
