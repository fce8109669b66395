import json
import subprocess
import sys

import pytest
from pydantic import ValidationError

from app.settings import Settings
from benchmarks.harness import RATESMITH, environment, free_port, until
from tests.service.conftest import KEYS, bond, problem


@pytest.mark.parametrize(
    ("method", "path"),
    [("POST", "/price"), ("POST", "/import/curve"), ("GET", "/jobs/a"), ("DELETE", "/jobs/a"), ("GET", "/metrics")],
)
@pytest.mark.parametrize("authorization", [None, "Bearer", f"Bearer {KEYS[0][:-1]}", f"Basic {KEYS[0]}", KEYS[0]])
def test_routes_need_a_key(team, method, path, authorization):
    reply = team.http.request(method, path, headers={"Authorization": authorization} if authorization else {})
    assert KEYS[0][:-1] not in str(problem(reply, 401))
    assert reply.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/models", "/openapi.json", "/docs"])
def test_probes_and_descriptions_need_none(team, path):
    assert team.http.get(path).status_code == 200
    probe = team.http.head(path)
    assert (probe.status_code, probe.content) == (200, b"")


def test_requests_are_counted_in_redis_for_each_key(team):
    with team.client(KEYS[2]) as carol, team.store() as store:
        before = set(store.keys("ratesmith:rate:*"))
        carol.get("/jobs/a")
        [counter] = until(lambda: set(store.keys("ratesmith:rate:*")) - before, "a counter")
        assert KEYS[2].encode() not in counter
        store.set(counter, 60_000, px=30_000)
        reply = next(reply for _ in range(602) if (reply := carol.post("/price")).status_code == 429)
    assert problem(reply, 429)["type"].endswith("rate-limit-reached")
    assert 0 < int(reply.headers["retry-after"]) <= 31


def test_secrets_stay_out_of_the_log(team, alice):
    alice.get(f"/jobs/{KEYS[0]}?key={KEYS[1]}", headers={"X-Request-ID": KEYS[0]})
    until(lambda: team.events("request", request_id="[secret]"), "the log")
    secrets = [*KEYS, "a-password-for-loopback"]
    assert not any(secret in team.log_file.read_text() for secret in secrets)
    assert not any(secret in " ".join(child.cmdline()) for secret in secrets for child in team.children())


def test_a_password_that_is_a_common_word_leaves_the_names_of_events_whole():
    script = "from app.logs import *; start_logging('info', ['redis']); log('redis_lost', message='AUTH redis')"
    entry = json.loads(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stderr)
    assert (entry["event"], entry["message"]) == ("redis_lost", "AUTH [secret]")


def test_a_request_id_that_is_not_plain_text_is_replaced(alice):
    assert alice.get("/healthz", headers={"X-Request-ID": '<b>"x"</b>'}).headers["x-request-id"].isalnum()


def test_other_sites_are_refused(client, service):
    assert client.post("/price", json=bond(), headers={"Origin": service.url}).status_code == 200
    for headers in (
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "http://rebound.example", "Host": "rebound.example"},
    ):
        assert (
            "RATESMITH_ALLOWED_ORIGINS" in problem(client.post("/price", json=bond(), headers=headers), 403)["detail"]
        )


def test_a_configured_origin_gets_cors(team, alice):
    origin = {"Origin": "https://desk.example.com"}
    asking = origin | {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
    assert team.http.options("/price", headers=asking).status_code == 200
    reply = alice.post("/price", json=bond(), headers=origin)
    assert (reply.status_code, reply.headers["access-control-allow-origin"]) == (200, origin["Origin"])
    problem(team.http.options("/price", headers=asking | {"Origin": "https://other.example"}), 403)


def test_listening_beyond_loopback_needs_keys_or_consent(tmp_path):
    settings = environment(host="0.0.0.0", port=free_port(), data_dir=tmp_path / "data")
    refused = subprocess.run([*RATESMITH, "serve"], env=settings, capture_output=True, text=True, timeout=120)
    assert (refused.returncode, "--allow-open-access" in refused.stderr) == (2, True)
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    "setting",
    [
        {"api_keys": "hunter2"},
        {"api_keys": " , "},
        {"redis_url": "http://:hunter2@localhost"},
        {"redis_url": "redis://:hunter2/x@localhost"},
    ],
)
def test_a_bad_secret_is_refused_without_being_shown(setting):
    with pytest.raises(ValidationError) as refusal:
        Settings(**setting)
    assert "hunter2" not in str(refusal.value)
