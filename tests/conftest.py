import fcntl
import functools
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from structride.dispatch.warmup import BOOKING_PARTS, two_node_city, warm_up
from structride.roads.cache.prepared import open_city
from structride.roads.city import City
from structride.simulation.replay.runner import warm_up_replay
from structride.simulation.samples.generated import write_city
from structride.store.embedded import embedded_server
from tests.support import service
from tests.support.service import ROOT, Deployment

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it, as its children would


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome, report.longrepr = "failed", f"CI must run every test: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def compiled(tmp_path_factory, worker_id):
    """Compile once, here, so that the processes that tests start find the cache. A second core does hub labels."""
    if worker_id == "gw1":
        warm_up_replay(City(two_node_city().network, labels=True))
    with (tmp_path_factory.getbasetemp().parent / "compiling").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        warm_up_replay()
        warm_up(more=BOOKING_PARTS)


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("STRUCTRIDE_SHARED", ROOT.parent / "shared")).resolve()
    if not (folder / "data").is_dir():
        pytest.skip("needs the benchmark data: set STRUCTRIDE_SHARED")
    return folder


@pytest.fixture(scope="session")
def town_folder(tmp_path_factory):
    return write_city(tmp_path_factory.mktemp("town"), blocks=12)


@pytest.fixture(scope="session")
def town(town_folder):
    return open_city(town_folder)


@pytest.fixture(scope="session")
def corner(town):
    return functools.partial(service.corner, town)


@pytest.fixture
def redis_url(tmp_path):
    with embedded_server(tmp_path / "redis") as (url, _):
        yield url


@pytest.fixture
def deployment(tmp_path, town_folder):
    with Deployment(tmp_path, town_folder) as deployment:
        yield deployment
