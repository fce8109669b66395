"""Each sample in stored/ is what one format of the store held. Add a sample for a new format; never edit one."""

import json
from pathlib import Path

import pytest

from benchmarks.harness import follow

SAMPLES = sorted(Path(__file__).with_name("stored").glob("format-*.json"))

# Vasicek's formula for the sample's unfinished job.
QUEUED_PRICE = 0.7767768841


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_this_release_opens_what_an_earlier_one_stored(service, client, path):
    sample = json.loads(path.read_text())
    with service.store() as store, store.pipeline() as together:
        for name, content in sample["keys"].items():
            if "hash" in content:
                together.hset(name, mapping=content["hash"])
            elif "set" in content:
                together.sadd(name, *content["set"])
            else:
                together.zadd(name, content["zset"])
        together.execute()

    unfinished = sample["jobs"].pop("queued")
    for job in sample["jobs"].values():
        assert client.get(f"/jobs/{job['id']}").json().items() >= job.items()
    assert follow(client, unfinished)["result"]["price"] == pytest.approx(QUEUED_PRICE, abs=1e-6)
