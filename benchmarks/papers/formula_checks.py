"""Negrea, and Falcó and Nave. They print formulas and no tables, so the formulas are evaluated."""

import math

from scipy.special import hyp1f1

from benchmarks.papers.client import Json, Pricer
from benchmarks.papers.markdown import bullets, claim, number, paragraph, picture, small, table

LONGSTAFF: Json = {"type": "longstaff", "short_rate": 0.05, "mean_reversion": 0.05, "volatility": 0.1}
DECAYING: Json = {"type": "evans_keef_okunev", "short_rate": 0.05, "drift": 0.05, "volatility": 0.1, "decay": 0.2}
LOGISTIC: Json = {"type": "logistic", "short_rate": 0.05, "growth": 0.25, "saturation": 5, "volatility": 0.2}


def _agree(*results: Json) -> bool:
    low = max(result["price"] - result["error_estimate"] for result in results)
    return low <= min(result["price"] + result["error_estimate"] for result in results)


def _with_bound(result: Json) -> str:
    return f"{result['price']:.6f} ± {small(result['error_estimate'])}"


def negrea_section(pricer: Pricer) -> list[str]:
    cells = []
    for name, model in (("Longstaff", LONGSTAFF), ("Evans–Keef–Okunev", DECAYING)):
        for maturity in (1, 5, 30):
            formula, grid = pricer.zero(model, maturity), pricer.zero(model, maturity, method="pde")
            run = pricer.simulated(model, maturity)
            reflected = pricer.zero(model | {"boundary": "reflecting"}, maturity)
            claim(_agree(formula, grid, run), "three methods agree on Negrea's equation (18)")
            prices = [number(result["price"], 6) for result in (formula, grid)]
            cells.append([name, maturity, *prices, _with_bound(run), number(reflected["price"], 6)])
    volatility = LONGSTAFF["volatility"]
    printed_start = math.sqrt(2) * math.tanh(-math.sqrt(2) / volatility) / volatility
    return [
        "## Negrea: Longstaff and Evans–Keef–Okunev",
        paragraph("""*On the extension of Longstaff and Evans-Keef-Okunev models related to the pricing of zero-coupon
            bonds*, 2004. The models are `longstaff` and `evans_keef_okunev`, with both premia subtracted. The paper
            has no table. Its pricing equation (18) holds: the formula that we derive from it, a grid and a simulation
            agree. Here r = 0.05, a = 0.05, σ = 0.1 and k = 0.2."""),
        table(["Model", "τ", "Our formula", "`pde`", "`monte_carlo`", "`reflecting`"], cells),
        paragraph("""The formula lets √r pass through zero. Keeping it non-negative, as the paper's equation for r
            literally does, is another model with other prices: the last column."""),
        picture("longstaff-boundary", "Longstaff's price by maturity, with an unrestricted and a reflecting boundary"),
        "The printed solutions do not hold, and [models.md](models.md) has those that the service uses:",
        bullets(
            f"""(23) must start from A(0) = B(0) = 0, so that a bond is worth 1 at maturity. With these parameters it
            gives A(0) = {number(printed_start, 2)}.""",
            "(24) does not solve (20): the root of the rate moves by −a/2 and σ/2, not by a and σ.",
            """(26) flips the sign of a against (25), drops r from the second derivative, and doubles the decay of the
            premium.""",
            "(27) leaves the decay out of the drift.",
        ),
    ]


def falco_nave_section(pricer: Pricer) -> list[str]:
    cells = []
    for maturity in (0.05, 0.25, 1, 5, 30):
        theirs, exact, grid = (pricer.zero(LOGISTIC, maturity, method=m) for m in ("falco_nave", "kummer", "pde"))
        claim(_agree(exact, grid), "the Laplace transform and the grid agree")
        claim(_agree(exact, theirs), "`falco_nave` states its real error")
        prices = [number(result["price"], 6) for result in (theirs, exact, grid)]
        cells.append([f"{maturity:g}", *prices, small(abs(theirs["price"] - exact["price"])).replace("e+0", "e")])
    limit, far = hyp1f1(1 / 5, 2 * 0.25 / 0.2**2, 2 * 5 * 0.05 / 0.2**2), pricer.zero(LOGISTIC, 200)["price"]
    return [
        "## Falcó and Nave: the logistic model",
        paragraph("""*A note on the zero coupon bond pricing using Merton's nonlinear mean reversion interest rate
            model*. The model is `logistic`, with the premium subtracted. The paper has no table. Its pricing equation
            (3) holds, but the formula of its Theorem A does not solve it. Here r = 0.05, a = 0.25, b = 5 and
            σ = 0.2."""),
        table(["τ", "Theorem A (`falco_nave`)", "`kummer`", "`pde`", "Theorem A's error"], cells),
        paragraph(f"""The proof holds (a − σλ)τ and σ²τ constant while it differentiates in τ, so the result is right
            only to first order in τ. Its limit for long maturities is {limit:.4f} here, while a bond on a positive rate
            is worth less than 1, and {small(far)} at 200 years. Kummer's function does give the price, through its
            Laplace transform in time, which is the method `kummer`."""),
        picture("falco-nave", "Falcó and Nave's formula against the true price"),
    ]
