import pytest

from benchmarks.harness import until
from tests.conftest import live_service
from tests.service import drill

KEYS = ["key-of-alice-0123456789", "key-of-bob-0123456789", "key-of-carol-0123456789"]
WAIT = {"Prefer": "wait=60"}
VASICEK = {"type": "vasicek", "short_rate": 0.01, "mean_reversion": 0.2, "long_term_mean": 0.1, "volatility": 0.05}


def bond(maturity=5, **fields):
    return {"model": VASICEK, "instrument": {"type": "zero_coupon_bond", "maturity": maturity}, **fields}


def problem(reply, status):
    """The problem document of a reply that must have the given status."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    document = reply.json()
    assert document["status"] == status
    assert document["title"]
    assert document["detail"]
    return document


def drill_service(workers, **settings):
    return live_service(workers, command=drill.COMMAND, **settings)


class Drill:
    """One drill request, and the files through which a test watches and holds its steps."""

    def __init__(self, folder, hold=(), **fields):
        self.folder = folder
        self.body = {"folder": str(folder), **fields}
        (folder / "began").touch()
        for name in hold:
            (folder / f"hold-{name}").touch()

    def post(self, http):
        reply = http.post("/drill", json=self.body)
        assert reply.status_code == 202, reply.text
        return reply.json()

    def runs(self, name):
        """The process of each run of a step."""
        lines = (line.split() for line in (self.folder / "began").read_text().splitlines())
        return [int(pid) for step, pid in lines if step == name]

    def await_run(self, name, count=1):
        return until(lambda: self.runs(name)[count - 1 :], f"run {count} of {name}")[0]

    def release(self):
        for hold in self.folder.glob("hold-*"):
            hold.unlink()


@pytest.fixture
def make_drill(tmp_path_factory):
    made = []

    def make(**options):
        made.append(Drill(tmp_path_factory.mktemp("drill"), **options))
        return made[-1]

    yield make
    for one in made:
        one.release()


@pytest.fixture(scope="package")
def team():
    """A service with keys and one worker."""
    settings = {"api_keys": ",".join(KEYS), "max_jobs_per_key": 4, "max_queued_jobs": 6, "lease_seconds": 20}
    settings |= {"allowed_origins": "https://desk.example.com", "max_body_bytes": 100_000, "max_batch_seconds": 1e-9}
    with drill_service(1, **settings) as running:
        yield running


@pytest.fixture(scope="package")
def alice(team):
    with team.client(KEYS[0]) as http:
        yield http


@pytest.fixture(scope="package")
def bob(team):
    with team.client(KEYS[1]) as http:
        yield http
