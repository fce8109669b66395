"""Short versions of each case of `make chaos`."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from app.settings import Settings
from app.store.embedded import EmbeddedServer
from benchmarks.harness import RATESMITH, environment, follow, free_port, is_gone, until
from tests.service.conftest import WAIT, bond, drill_service, problem
from workers import tether


@pytest.fixture(scope="module")
def shared_pool():
    with drill_service(2, lease_seconds=1, drain_seconds=2, redis_timeout_seconds=1.5) as running:
        yield running


@pytest.fixture
def pool(shared_pool):
    if shared_pool.process.poll() is not None:
        shared_pool.start()
    return shared_pool


def kill_store(pool):
    if pool.external:
        pool.external.kill()
        pool.external.start()
    else:
        [store] = pool.child("store")
        store.kill()
        until(lambda: is_gone(store) and pool.child("store"), "a new store")
    until(pool.is_ready, "recovery")


def test_a_killed_workers_part_runs_elsewhere_and_finished_parts_are_kept(pool, make_drill):
    drill = make_drill(parts=6, hold=["part5"])
    job = drill.post(pool.http)
    victim = drill.await_run("part5")
    until(lambda: pool.http.get(f"/jobs/{job['id']}").json()["progress"] == 5.5 / 6, "the other parts")
    psutil.Process(victim).kill()
    assert drill.await_run("part5", 2) != victim
    drill.release()
    assert follow(pool.http, job)["result"]["squares"] == [0, 1, 4, 9, 16, 25]
    assert [len(drill.runs(f"part{number}")) for number in range(5)] == [1] * 5
    until(lambda: len(pool.child("worker")) == 2, "a new worker")


def test_a_job_that_kills_its_worker_fails_after_three_deliveries(pool, make_drill):
    drill = make_drill(ending="crash")
    failed = follow(pool.http, drill.post(pool.http))
    assert (failed["status"], failed["error"]["type"]) == ("failed", "urn:ratesmith:problem:job-crashed")
    assert len(drill.runs("start")) == 3


def test_jobs_and_results_outlive_the_store(pool, make_drill):
    finished = follow(pool.http, make_drill().post(pool.http))
    drill = make_drill(parts=3, hold=["part1"])
    job = drill.post(pool.http)
    drill.await_run("part1")
    kill_store(pool)
    drill.release()
    assert follow(pool.http, job)["result"]["squares"] == [0, 1, 4]
    assert pool.http.get(f"/jobs/{finished['id']}").json() == finished


def test_while_the_store_is_frozen_prices_work_and_jobs_say_503(pool, make_drill):
    store = psutil.Process(pool.external.process.pid) if pool.external else pool.child("store")[0]
    store.suspend()
    try:
        with ThreadPoolExecutor(4) as threads:
            calls = [("POST", "/drill"), ("GET", "/jobs/a"), ("DELETE", "/jobs/a"), ("GET", "/readyz")]
            replies = list(threads.map(lambda call: pool.http.request(*call, json={"folder": "frozen"}), calls))
        for reply in replies:
            problem(reply, 503)
            assert int(reply.headers["retry-after"]) > 0
        assert pool.http.post("/price", json=bond()).status_code == 200
        kept = pool.http.post("/drill/kept", json=make_drill(seconds=0.05).body).json()
        assert pool.http.get(f"/drill/{kept['request_hash']}").status_code == 200
        assert pool.http.get("/healthz").status_code == 200
    finally:
        store.resume()
    until(pool.is_ready, "recovery")
    assert follow(pool.http, make_drill().post(pool.http))["status"] == "succeeded"


def test_a_full_store_refuses_new_jobs_and_keeps_the_old(pool, make_drill):
    finished = follow(pool.http, make_drill().post(pool.http))
    drill = make_drill(parts=2, hold=["start"])
    job = drill.post(pool.http)
    drill.await_run("start")
    with pool.store() as store:
        store.config_set("maxmemory", 1)
        try:
            refused = pool.http.post("/drill", json=make_drill().body)
            assert problem(refused, 503)["type"].endswith("store-full")
            assert pool.http.post("/drill", json=make_drill(seconds=0.05).body).status_code == 200
            drill.release()
            until(lambda: store.hget(f"ratesmith:work:{job['request_hash']}", "parts"), "the held step to be stored")
        finally:
            store.config_set("maxmemory", 0)
    assert follow(pool.http, job)["result"]["squares"] == [0, 1]
    assert pool.http.get(f"/jobs/{finished['id']}").json() == finished


def test_cached_results_give_way_to_work(pool, make_drill):
    for number in range(20):
        pool.http.post("/drill", json={"folder": f"cached-{number}", "seconds": 0.05, "padding": 1_000_000})
    with pool.store() as store:
        store.config_set("maxmemory", store.info("memory")["used_memory"] - 1_000_000)
        try:
            assert follow(pool.http, make_drill().post(pool.http))["status"] == "succeeded"
        finally:
            store.config_set("maxmemory", 0)


def test_a_second_serve_on_the_directory_is_refused(tmp_path):
    first = EmbeddedServer(Settings(data_dir=tmp_path))
    settings = environment(data_dir=tmp_path, port=free_port(), workers=0)
    second = subprocess.run([*RATESMITH, "serve"], env=settings, capture_output=True, text=True, timeout=120)
    first.release()
    assert (second.returncode, "already in use" in second.stderr) == (1, True)
    assert tmp_path.stat().st_mode & 0o777 == 0o700


def test_after_sigkill_no_child_is_left_and_a_restart_resumes(pool, make_drill):
    finished = follow(pool.http, make_drill().post(pool.http))
    drills = [make_drill(parts=2, hold=["part1"]) for _ in range(4)]
    jobs = [drill.post(pool.http) for drill in drills]
    until(lambda: any(drill.runs("part1") for drill in drills), "work to be under way")
    pool.kill()
    for drill in drills:
        drill.release()
    pool.start()
    assert [follow(pool.http, job)["result"]["squares"] for job in jobs] == [[0, 1]] * 4
    assert pool.http.get(f"/jobs/{finished['id']}").json() == finished


def test_sigterm_drains(pool, make_drill):
    finishing, too_long = make_drill(hold=["start"], seconds=0.5), make_drill(hold=["start"])
    jobs = [finishing.post(pool.http), too_long.post(pool.http)]
    finishing.await_run("start"), too_long.await_run("start")
    children = pool.children()
    with ThreadPoolExecutor(1) as threads:
        waiter = threads.submit(pool.http.post, "/drill", json=too_long.body, headers=WAIT)
        until(lambda: pool.events("job_joined", job_id=jobs[1]["id"]), "the waiter")
        pool.process.terminate()
        until(lambda: pool.events("worker_draining"), "the drain")
        finishing.release()
        assert waiter.result().status_code == 202
    assert pool.process.wait(60) == 0
    assert all(map(is_gone, children))

    too_long.release()
    pool.start()
    assert [follow(pool.http, job)["status"] for job in jobs] == ["succeeded"] * 2
    assert (len(finishing.runs("start")), len(too_long.runs("start"))) == (1, 2)
    assert pool.events("step_started", job_id=jobs[1]["id"])[-1]["delivery"] == 1


def test_ctrl_c_leaves_no_process(pool):
    children = pool.children()
    assert pool.stop(signal.SIGINT) == 0
    assert len(children) >= 2
    assert all(map(is_gone, children))


def test_the_watcher_ties_a_child_where_the_kernel_cannot():
    sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(100)"]
    parent = subprocess.Popen(sleeper)
    script = f"import tether, time; tether.tie_by_watcher({parent.pid}); print(flush=True); time.sleep(100)"
    folder = tether.__file__.removesuffix("tether.py")
    with subprocess.Popen([sys.executable, "-S", "-c", script], cwd=folder, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        parent.kill()
        parent.wait()
        assert child.wait(60) == -signal.SIGKILL
