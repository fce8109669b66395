"""No request pays for compilation."""

import subprocess
import sys

from tests.project import ROOT

# In a process of its own, where no other test has loaded a kernel.
PROGRAM = """
import gc
from numba.core.dispatcher import Dispatcher
from app.tasks.registry import warm_up
from tests.priced import CURVE, MARKETS, result, term_structure, zero_bond

def signatures():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {(each.__name__, str(types)) for each in kernels for types in each.signatures}

warm_up()
warm = signatures()
bond = {"type": "bond", "maturity": 3, "coupon_rate": 0.05, "frequency": 1}
cap = {"type": "cap", "start": 0, "maturity": 2, "frequency": 1, "strike": 0.04}
for market in MARKETS.values():
    for fitted in (market, market | {"curve": CURVE}):
        result(fitted, bond | {"calls": [{"time": 1, "until": 2, "price": 1}], "market_price": 0.9}, tolerance=1e-3)
        for method in ("auto", "pde", "monte_carlo"):
            result(fitted, cap, method=method, tolerance=1e-2)
            result(fitted, zero_bond(0.1), method=method, tolerance=1e-2, greeks=True)
            term_structure(fitted, [1, 2], method=method, tolerance=1e-2)
print(sorted(signatures() - warm))
"""


def test_warming_up_loads_every_kernel_that_requests_reach():
    run = subprocess.run([sys.executable, "-c", PROGRAM], cwd=ROOT, capture_output=True, text=True, check=False)
    assert run.stdout.strip() == "[]", run.stdout + run.stderr
