"""A small town's service, for the desk and the drivers' and riders' pages."""

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.support.named_town import crossing, write_named_town
from tests.support.pages import KEY
from tests.support.service import Deployment


@pytest.fixture(scope="package")
def zone():
    """One in which it is now morning, so that no test runs into midnight."""
    ahead = (9 - datetime.now(UTC).hour + 11) % 24 - 11
    return ZoneInfo(f"Etc/GMT{-ahead:+}")


@pytest.fixture(scope="package")
def service(tmp_path_factory, zone):
    folder = tmp_path_factory.mktemp("pages")
    ring = [
        [at["lon"], at["lat"]] for at in (crossing(*cell) for cell in ((-1, -1), (-1, 6), (6, 6), (6, -1), (-1, -1)))
    ]
    (folder / "area.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    flags = "--profile=town", "--batch-seconds=0.2", "--no-reposition", "--no-show-grace=0", "--public-rate=1000"
    with Deployment(folder, write_named_town(folder / "town.osm")) as deployment:
        yield deployment.serve(*flags, f"--timezone={zone.key}", "--service-area", folder / "area.json", key=KEY)[1]


@pytest.fixture
def api(service):
    yield service
    for request in service.json("/requests", limit=500)["requests"]:
        if request["status"] == "onboard":
            service.complete(request["vehicle_id"], f"{request['id']}.dropoff")
        service.post(f"/requests/{request['id']}/cancel")
        service.delete(f"/requests/{request['id']}").raise_for_status()
    for vehicle in service.json("/vehicles")["vehicles"]:
        service.delete(f"/vehicles/{vehicle['id']}").raise_for_status()
