"""`make chaos`: jobs must end with the results of an undisturbed run while workers, the API and Redis are killed."""

import argparse
import contextlib
import itertools
import random
import re
import statistics
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import Any

import httpx
import psutil

from benchmarks.harness import LiveService, RedisServer, follow, until
from benchmarks.load import drive, post
from benchmarks.workload import Request, mixed_job, simulated_zero, zero

_FAULTS = ("worker", "Redis", "worker", "worker", "API")
# Jobs arrive this many at a time, so that a fault meets a queue.
_BURST = 50
_TAKEOVER_SECONDS = 10
_REFUSAL_SECONDS = 2


class Deployment:
    """`serve` with two workers, on its embedded server or on a Redis."""

    def __init__(self, service: LiveService, external: RedisServer | None) -> None:
        self.service, self.external = service, external

    def store_process(self) -> psutil.Process:
        if self.external:
            return psutil.Process(self.external.process.pid)
        return until(lambda: self.service.child("store"), "the store")[0]

    def strike(self, fault: str, rng: random.Random) -> None:
        if fault == "worker":
            rng.choice(until(lambda: self.service.child("worker"), "a worker")).kill()
        elif fault == "API":
            self.service.kill()
            self.service.start()
        elif self.external:
            self.external.kill()
            time.sleep(1)
            self.external.start()
        else:
            self.store_process().kill()


@contextlib.contextmanager
def deployed(redis_binary: str | None) -> Iterator[Deployment]:
    with (
        RedisServer(redis_binary) if redis_binary else contextlib.nullcontext() as external,
        LiveService(2, redis_url=external and external.url) as service,
    ):
        yield Deployment(service, external)


def submit_all(service: LiveService, requests: list[Request], seconds: float) -> list[dict[str, Any]]:
    """Post each request until it gets its 202 and never again, so that a lost job cannot be started anew."""
    began, jobs = time.monotonic(), []
    with service.client() as http:
        for index, (route, body) in enumerate(requests):
            time.sleep(max(0.0, began + seconds * (index - index % _BURST) / len(requests) - time.monotonic()))
            reply = until(lambda route=route, body=body: _accepted(http, route, body), "a 202", 600)
            # A 200 means that an earlier try was stored, but its reply was lost with the API.
            jobs.append(reply.json() if reply.status_code == 202 else {"status": "succeeded", "result": reply.json()})
    return jobs


def _accepted(http: httpx.Client, route: str, body: dict[str, Any]) -> httpx.Response | None:
    with contextlib.suppress(httpx.TransportError):
        reply = http.post(route, json=body)
        if reply.status_code != 503:
            return reply.raise_for_status()
    return None


def results_of(service: LiveService, jobs: list[dict[str, Any]]) -> list[dict[str, Any] | None]:
    results = []
    for job in jobs:
        try:
            ended = follow(service.http, job)
        except (httpx.HTTPStatusError, TimeoutError) as error:
            ended = {"result": None, "error": error}
        if (result := ended["result"]) is None:
            print(f"  job {job['id']}: {ended['error']}")
        results.append(result and result | {"cached": None})
    return results


def _is_busy(service: LiveService) -> bool:
    return re.search(r"^ratesmith_jobs_running [1-9]", service.http.get("/metrics").text, re.MULTILINE) is not None


def storm(deployment: Deployment, requests: list[Request], expected: list[Any], seconds: float, seed: int) -> bool:
    service, rng, faults = deployment.service, random.Random(seed), Counter[str]()
    with ThreadPoolExecutor(1) as thread:
        submitting = thread.submit(submit_all, service, requests, seconds)
        for fault in itertools.cycle(_FAULTS):
            time.sleep(rng.uniform(1, 4))
            until(lambda: submitting.done() or _is_busy(service), "a burst of jobs", 600)
            if submitting.done():
                break
            deployment.strike(fault, rng)
            faults[fault] += 1
    until(service.is_ready, "recovery")
    jobs = submitting.result()
    results = results_of(service, jobs)
    lost = results.count(None)
    different = sum(found not in (None, wanted) for found, wanted in zip(results, expected, strict=True))
    redelivered = sum(event["delivery"] > 1 for event in service.events("step_started"))
    print(f"  killed: {', '.join(f'{name} {count} times' for name, count in faults.items())}")
    print(f"  {sum('id' in job for job in jobs)} of {len(jobs)} requests got a 202; {redelivered} steps ran again")
    print(f"  lost or failed: {lost}; different from the undisturbed run: {different}")
    return lost == different == 0


def takeover(deployment: Deployment, rng: random.Random) -> bool:
    """How long a killed worker's part waits before it runs elsewhere."""
    service = deployment.service
    until(lambda: service.http.get("/readyz").json().get("workers") == 2, "both workers")
    job = service.http.post("/price", json=simulated_zero(rng, 200_000_000)).raise_for_status().json()
    until(lambda: service.http.get(f"/jobs/{job['id']}").json()["progress"] > 0.03, "the job to be under way")
    killed = time.time()
    deployment.strike("worker", rng)
    again = until(lambda: service.events("step_started", job_id=job["id"], delivery=2), "the part to run again")
    seconds = datetime.fromisoformat(again[0]["time"]).timestamp() - killed
    service.http.delete(f"/jobs/{job['id']}")
    print(f"  a killed worker's part ran again after {seconds:.1f} s")
    return seconds < _TAKEOVER_SECONDS


def outage(deployment: Deployment, rng: random.Random) -> bool:
    """A frozen server is the hard case: connections open, and nothing answers."""
    service, store = deployment.service, deployment.store_process()
    until(lambda: len(service.child("worker")) == 2 and service.is_ready(), "a quiet service")

    def latency() -> float:
        return statistics.median(drive(service.settings["port"], [post("/price", zero(rng)) for _ in range(3000)]))

    before = latency()
    store.suspend()
    try:
        refusal = service.http.post("/price", json=zero(rng, method="pde"))
        during = latency()
    finally:
        store.resume()
    resumed = time.monotonic()
    reply = service.http.post("/price", json=zero(rng, method="pde"), headers={"Prefer": "wait=60"})
    seconds = refusal.elapsed.total_seconds()
    print(f"  Redis frozen: a job got {refusal.status_code} after {seconds:.2f} s")
    print(f"  a closed-form price took {during * 1e3:.2f} ms meanwhile, and {before * 1e3:.2f} ms before")
    print(f"  a job ran {time.monotonic() - resumed:.2f} s after Redis was back")
    refused_well = refusal.status_code == 503 and "retry-after" in refusal.headers and seconds < _REFUSAL_SECONDS
    return refused_well and reply.status_code == 200


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=120, help="over which the jobs are submitted")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--redis-server", default="redis-server", help="the binary for the second half")
    options = parser.parse_args()
    rng = random.Random(options.seed)
    requests = [mixed_job(rng) for _ in range(options.jobs)]

    with deployed(None) as calm:
        expected = results_of(calm.service, submit_all(calm.service, requests, 0))
    print(f"undisturbed: {len(expected) - expected.count(None)} of {len(expected)} jobs succeeded", flush=True)
    passed = [None not in expected]
    for binary in (None, options.redis_server):
        print(f"{binary or 'embedded server'}:", flush=True)
        with deployed(binary) as deployment:
            passed.append(outage(deployment, rng))
            passed.append(takeover(deployment, rng))
            passed.append(storm(deployment, requests, expected, options.seconds, options.seed))
    print("passed" if all(passed) else "FAILED")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
