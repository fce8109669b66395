"""The papers' figures, redrawn from the service's answers."""

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.papers.client import Json, Pricer, zero_request
from benchmarks.papers.formula_checks import LOGISTIC, LONGSTAFF
from benchmarks.papers.jump_tables import park_model

BLUE, ORANGE, GREY = "#2457d6", "#cf5b0c", "#8a94a6"
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e8ebf0",
    "legend.frameon": False,
}
_MERTON: Json = {"type": "merton", "short_rate": 0.01, "drift": 0.1, "volatility": 0.5}
_VASICEK: Json = {"type": "vasicek", "mean_reversion": 0.2, "long_term_mean": 0.1, "volatility": 0.05}


def _paths(pricer: Pricer, figure: Figure) -> None:
    for axes, horizon in zip(figure.subplots(1, 2), (5, 10), strict=True):
        body = {"model": _MERTON, "horizon": horizon, "steps": 250, "paths": 4000, "measure": "real_world"}
        result = pricer.ask("/simulate", body | {"seed": horizon})
        times, mean, stdev = (np.array(result[name]) for name in ("times", "mean", "stdev"))
        axes.plot(times, 100 * np.transpose(result["sample_paths"]), color=GREY, linewidth=0.6)
        axes.plot(times, 100 * mean, color=BLUE, label="Mean")
        for side, label in ((2, "± 2 deviations"), (-2, None)):
            axes.plot(times, 100 * (mean + side * stdev), "--", color=BLUE, linewidth=1, label=label)
        axes.set(xlabel="Time (years)", ylabel="Short rate (%)", title=f"r = 0.01, a = 0.1, σ = 0.5, T = {horizon}")
        axes.legend()


def _surface(model: Json, premium: float) -> Callable[[Pricer, Figure], None]:
    def draw(pricer: Pricer, figure: Figure) -> None:
        times, rates = np.meshgrid(np.linspace(0, 5, 21), np.linspace(0.005, 0.03, 6))
        left = figure.add_subplot(1, 2, 1, projection="3d")
        layers = []
        for each, colour in ((0, ORANGE), (premium, BLUE)):
            requests = [
                zero_request(model | {"short_rate": rate, "market_price_of_risk": each}, 5, valuation_time=time)
                for time, rate in zip(times.flat, rates.flat, strict=True)
            ]
            layers.append(np.reshape(pricer.prices(requests), times.shape))
            left.plot_wireframe(times, 100 * rates, layers[-1], color=colour, linewidth=0.7, label=f"λ = {each:g}")
        left.set(xlabel="Time (years)", ylabel="Short rate (%)", title="Price")
        left.legend(loc="upper left", bbox_to_anchor=(-0.3, 1))
        left.set_box_aspect(None, zoom=0.92)
        right = figure.add_subplot(1, 2, 2)
        figure.colorbar(right.contourf(times, 100 * rates, layers[0] - layers[1], 10, cmap="Blues"))
        right.set(xlabel="Time (years)", ylabel="Short rate (%)", title="The price without λ less the price with it")
        right.grid(False)

    return draw


def _monte_carlo_error(pricer: Pricer, figure: Figure) -> None:
    model = _MERTON | {"short_rate": 0.1, "market_price_of_risk": 0.015}
    exact, axes = pricer.zero(model, 1)["price"], figure.subplots()
    for sampler, name, colour in (("pseudo", "Pseudo-random", ORANGE), ("sobol", "Sobol", BLUE)):
        runs = [pricer.simulated(model, 1, paths=2**power, sampler=sampler) for power in range(7, 18)]
        paths = [run["monte_carlo"]["paths"] for run in runs]
        axes.loglog(paths, [run["error_estimate"] for run in runs], color=colour, label=f"{name}, stated bound")
        axes.loglog(paths, [abs(run["price"] - exact) for run in runs], "o", color=colour, label=f"{name}, real error")
    axes.set(xlabel="Paths", ylabel="Absolute error of the price")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _jumps(pricer: Pricer, figure: Figure) -> None:
    maturities = np.linspace(0, 20, 41).tolist()
    for axes, (kind, name) in zip(figure.subplots(1, 2), (("vasicek", "Vasicek"), ("cir", "CIR")), strict=True):
        for jumps, colour, label in ((False, ORANGE, "Without jumps"), (True, BLUE, "With jumps")):
            rates = pricer.curve(park_model(kind, jumps), maturities)["zero_rates"]
            axes.plot(maturities, 100 * np.array(rates), color=colour, label=label)
        axes.set(xlabel="Maturity (years)", ylabel="Zero rate (%)", title=name)
        axes.legend()


def _boundary(pricer: Pricer, figure: Figure) -> None:
    maturities, axes = np.linspace(0, 30, 61).tolist(), figure.subplots()
    for boundary, colour in (("unrestricted", BLUE), ("reflecting", ORANGE)):
        prices = pricer.curve(LONGSTAFF | {"boundary": boundary}, maturities)["discount_factors"]
        axes.plot(maturities, prices, color=colour, label=boundary.capitalize())
    axes.set(xlabel="Maturity (years)", ylabel="Price")
    axes.legend()


def _falco_nave(pricer: Pricer, figure: Figure) -> None:
    spans = np.linspace(0.03, 0.6, 20), np.geomspace(0.3, 30, 60)
    for axes, span, scale in zip(figure.subplots(1, 2), spans, ("linear", "log"), strict=True):
        maturities = span.tolist()
        theirs = pricer.prices([zero_request(LOGISTIC, maturity, method="falco_nave") for maturity in maturities])
        axes.plot(maturities, pricer.curve(LOGISTIC, maturities)["discount_factors"], color=BLUE, label="The price")
        axes.plot(maturities, np.abs(theirs), ".", color=ORANGE, label="Theorem A, in size")
        axes.set(xlabel="Maturity (years)", ylabel="Price", xscale=scale, yscale=scale)
    figure.axes[0].legend()


FIGURES = {
    "merton-paths": _paths,
    "merton-surface": _surface(_MERTON, 0.015),
    "vasicek-surface": _surface(_VASICEK, 0.2),
    "monte-carlo-error": _monte_carlo_error,
    "jumps": _jumps,
    "longstaff-boundary": _boundary,
    "falco-nave": _falco_nave,
}


def draw_all(pricer: Pricer, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, draw in FIGURES.items():
        with rc_context(_STYLE):
            figure, png = Figure(figsize=(8.4, 3.3), dpi=110, layout="constrained"), io.BytesIO()
            draw(pricer, figure)
            figure.savefig(png, format="png")
        # A palette makes each file about a third of the size.
        Image.open(png).convert("RGB").quantize(128).save(folder / f"{name}.png", optimize=True)
