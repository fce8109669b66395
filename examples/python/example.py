"""Prices a bond, follows a job and reads an error, through the client that `make clients` generates.

Usage: python example.py [URL]
"""

import os
import sys

from ratesmith_client import AuthenticatedClient, Client
from ratesmith_client.api.compute import price
from ratesmith_client.api.jobs import get_job
from ratesmith_client.models import (
    Bond,
    Job,
    PriceRequest,
    PriceResult,
    Problem,
    VasicekModel,
)

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
key = os.environ.get("RATESMITH_API_KEY")
client = AuthenticatedClient(url, token=key) if key else Client(url)

model = VasicekModel(type_="vasicek", short_rate=0.03, mean_reversion=0.2, long_term_mean=0.05, volatility=0.01)
bond = Bond(type_="bond", maturity=3, coupon_rate=0.04, frequency=1, notional=100)


def result_of(reply: PriceResult | Job | Problem | None) -> PriceResult:
    """A 200 is the result. A 202 is a job, and each poll is held until it ends or ten seconds pass."""
    while isinstance(reply, Job) and reply.status in ("queued", "running"):
        print(f"job: {reply.status} {reply.progress:.0%}")
        reply = get_job.sync(reply.id, client=client, prefer="wait=10")
    outcome = (reply.result or reply.error) if isinstance(reply, Job) else reply
    if not isinstance(outcome, PriceResult):
        sys.exit(outcome.detail if isinstance(outcome, Problem) else "The job was cancelled, or the reply is unknown.")
    return outcome


for method in ("closed_form", "pde"):
    result = result_of(price.sync(client=client, body=PriceRequest(model=model, instrument=bond, method=method)))
    print(f"{result.method}: {result.price} +/- {result.error_estimate}")

bond.maturity = -1
problem = price.sync(client=client, body=PriceRequest(model=model, instrument=bond))
if isinstance(problem, Problem):
    for error in problem.errors or []:
        print(f"error {problem.status}: {error.field}: {error.message}")
