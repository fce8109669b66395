"""`make soak`: a long mixed load must leave memory flat and give no 5xx. Also measures what a job costs Redis."""

import argparse
import random
import statistics
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil

from benchmarks.harness import LiveService, RedisServer, follow
from benchmarks.workload import mixed_job, model, simulated_zero, zero

MEGABYTE = 2**20
# Small enough to fill in the first minutes, so that the rest of the run shows whether the bounds hold.
_CACHES = {"local_cache_bytes": 8 * MEGABYTE, "shared_cache_bytes": 4 * MEGABYTE}
_KEY = "a-key-for-the-soak-run"
_MOST_GROWTH_MEGABYTES = 10
_WAIT = {"Prefer": "wait=120"}


def _prices(http: httpx.Client, rng: random.Random) -> None:
    body = zero(rng)
    http.post("/price", json=body)
    if rng.random() < 0.3:
        http.post("/price", json=body)
    if rng.random() < 0.1:
        http.post("/price", json=body | {"tolerance": "fine"})
        http.post("/price", content=b'{"model": ')
        http.get(f"/jobs/{rng.getrandbits(64):x}")


def _bulk(http: httpx.Client, rng: random.Random) -> None:
    http.post("/price/batch", json={"requests": [zero(rng) for _ in range(200)]})
    maturities = [month / 12 for month in range(1, 361)]
    http.post("/term-structure", json={"model": model(rng), "maturities": maturities}, headers={"Accept": "text/csv"})
    scenarios = {"model": model(rng), "horizon": 5, "steps": 60, "paths": 200}
    result = http.post("/simulate", json=scenarios, headers=_WAIT).json()
    http.get(result["downloads"][rng.choice(["csv", "parquet"])]).raise_for_status()
    http.get("/metrics")


def _jobs(http: httpx.Client, rng: random.Random) -> None:
    route, body = mixed_job(rng)
    reply = http.post(route, json=body, headers=_WAIT if rng.random() < 0.5 else {})
    if reply.status_code == 202 and (job := follow(http, reply.json()))["status"] != "succeeded":
        raise RuntimeError(f"a job did not succeed: {job}")


def _cancellations(http: httpx.Client, rng: random.Random) -> None:
    job = http.post("/price", json=simulated_zero(rng, 50_000_000)).json()
    time.sleep(rng.uniform(0, 0.3))
    http.delete(f"/jobs/{job['id']}")


# Each user repeats one action, with this pause.
_USERS = [(_prices, 0.005), (_prices, 0.005), (_bulk, 0.5), (_jobs, 0.05), (_jobs, 0.05), (_cancellations, 4.0)]


def _user(service: LiveService, action: Callable[..., None], pause: float, seed: int, end: float) -> Counter[int]:
    statuses, rng = Counter[int](), random.Random(seed)
    with service.client(_KEY) as http:
        http.event_hooks["response"] = [lambda reply: statuses.update([reply.status_code])]
        while time.monotonic() < end:
            action(http, rng)
            time.sleep(pause)
    return statuses


def soak(seconds: float) -> bool:
    with LiveService(2, api_keys=_KEY, **_CACHES) as service, ThreadPoolExecutor(len(_USERS)) as threads:
        processes = {"API": psutil.Process(service.process.pid), "store": service.child("store")[0]}
        processes |= {f"worker {number}": worker for number, worker in enumerate(service.child("worker"), 1)}
        end = time.monotonic() + seconds
        users = [threads.submit(_user, service, *user, seed, end) for seed, user in enumerate(_USERS)]
        sizes = defaultdict(list)
        while time.monotonic() < end and not any(user.done() for user in users):
            for name, process in processes.items():
                sizes[name].append(process.memory_info().rss / MEGABYTE)
            time.sleep(seconds / 200)
        statuses = sum((user.result() for user in users), Counter[int]())
        with service.store() as store:
            totals = {name.decode(): int(count) for name, count in store.hgetall("ratesmith:totals").items()}

    print(f"{statuses.total():,} requests in {seconds:g} s; by status: {dict(sorted(statuses.items()))}")
    print(f"jobs: {totals}")
    print("resident memory in MB, the median of each fifth of the run:")
    growths = []
    for name, samples in sizes.items():
        size = len(samples) // 5
        fifths = [statistics.median(samples[index * size : (index + 1) * size]) for index in range(5)]
        growths.append(fifths[-1] - fifths[2])
        print(f"  {name:9}", *(f"{value:7.1f}" for value in fifths))
    return max(statuses) < 500 and max(growths) < _MOST_GROWTH_MEGABYTES


def redis_cost(jobs: int = 500) -> None:
    """Commands, bytes and Redis's own processor time for each job of one step, and for each second of a long one."""
    rng = random.Random(0)
    with RedisServer() as server, LiveService(1, redis_url=server.url) as service, service.store() as store:

        def measured(work: Callable[[], float], unit: str) -> None:
            before = store.info()
            count = work()
            after = store.info()
            cpu, commands, trips, written = (
                sum(after[name] - before[name] for name in names) / count
                for names in (
                    ("used_cpu_user", "used_cpu_sys"),
                    ("total_commands_processed",),
                    ("total_reads_processed",),
                    ("aof_current_size",),
                )
            )
            print(f"  {unit}: {trips:.1f} round trips, {commands:.0f} commands with those inside scripts,", end=" ")
            print(f"{written:,.0f} bytes of journal, {cpu * 1e3:.2f} ms of processor")

        def small_jobs() -> float:
            for _ in range(jobs):
                service.http.post("/price", json=zero(rng, method="pde", tolerance=1e-4), headers=_WAIT)
            return jobs

        def five_seconds() -> float:
            time.sleep(5)
            return 5

        print("cost to Redis, with appendfsync always:")
        measured(five_seconds, "a second with one API and one idle worker")
        measured(small_jobs, "a job of one step")
        service.http.post("/price", json=simulated_zero(rng, 200_000_000)).raise_for_status()
        measured(five_seconds, "a second with that worker busy on a long job")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    passed = soak(parser.parse_args().seconds)
    redis_cost()
    print("passed" if passed else "FAILED")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
