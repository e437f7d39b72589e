"""The service behind a real nginx: the shipped example, and a bare `proxy_pass`."""

import contextlib
import json
import re
import shutil
import socket
import ssl
from urllib.parse import urljoin

import httpx
import pytest
from websockets.sync.client import connect

from structride.app.main import create_app
from structride.app.public_url import PublicUrl
from structride.app.security.credentials import Access
from structride.app.security.limits import Limits
from structride.errors import InputError
from tests.app.test_api import problem
from tests.support.service import ROOT, Api, Deployment, bearer, eventually, run
from tests.support.tls import self_signed

KEY = "a-key-for-the-proxy-tests"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        return spare.getsockname()[1]


def start_nginx(deployment, port, site):
    if not (nginx := shutil.which("nginx")):
        pytest.skip("needs nginx on PATH")
    folder = deployment.folder / f"nginx-{port}"
    folder.mkdir()
    paths = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    main = f"daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {paths}\n{site}\n}}"
    (folder / "nginx.conf").write_text(main)
    process = deployment.start(command=[nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"])

    def listens():
        assert process.popen.poll() is None, process.log
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    eventually(listens)


@pytest.fixture(scope="module")
def proxied(tmp_path_factory, town_folder):
    """A client of the example's public URL, a client of the service itself, and the TLS settings."""
    folder, port = tmp_path_factory.mktemp("proxy"), free_port()
    certificate, key = self_signed(folder, "IP:127.0.0.1")
    url, tls = f"https://127.0.0.1:{port}/dispatch", ssl.create_default_context(cafile=certificate)
    with Deployment(folder, town_folder) as deployment:
        _, direct = deployment.serve("--public-url", url, "--batch-seconds=0.2", "--keep-alive-seconds=1", key=KEY)
        site = (ROOT / "deploy/nginx.conf").read_text()
        for theirs, ours in {
            "127.0.0.1:8000": direct.url.removeprefix("http://"),
            "listen 443": f"listen 127.0.0.1:{port}",
            "/etc/ssl/certs/rides.example.org.pem": certificate,
            "/etc/ssl/private/rides.example.org.key": key,
        }.items():
            assert theirs in site
            site = site.replace(theirs, str(ours))
        start_nginx(deployment, port, site)
        with Api(base_url=url, headers=bearer(KEY), verify=tls, timeout=30, trust_env=False) as api:
            yield api, direct, tls


def test_a_ride_goes_through_the_example_with_tls_and_a_drivers_socket(proxied, corner):
    api, _, tls = proxied
    api.register("cab 1", corner(0, 0))
    token = api.post("/vehicles/cab 1/tokens").json()["token"]
    url = api.url.replace("https", "wss") + "/vehicles/cab%201/schedule"
    with connect(url, ssl=tls, proxy=None, additional_headers=bearer(token)) as driver:
        booked = api.post("/requests", json={"origin": corner(0, 0), "destination": corner(0, 4), "riders": 1})
        ride = booked.json()["id"]
        assert booked.headers["Location"] == f"{api.url}/requests/{ride}"
        stops = eventually(lambda: json.loads(driver.recv(30))["stops"])
        driver.send(json.dumps({"type": "complete", "stop_id": stops[0]["id"]}))
        api.request_once(ride, "onboard")
    assert api.get("/vehicles/cab 1", headers=bearer(token)).status_code == 200
    assert problem(api.get("/vehicles", headers=bearer(token)), 403)["code"] == "forbidden"
    assert problem(api.get("/vehicles", headers={"Authorization": ""}), 401)["code"] == "no_credential"


def test_the_example_passes_on_the_largest_bodies(proxied, corner):
    body = json.dumps({"pings": [{"vehicle_id": "nobody", **corner(0, 0)}]}) + " " * 2_000_000
    assert proxied[0].post("/pings", content=body, headers={"Content-Type": "application/json"}).status_code == 202


def test_every_link_leads_back_through_the_proxy(proxied):
    api, direct, _ = proxied
    anyone = {"Authorization": ""}
    for client in (api, direct):  # the second is what a proxy that takes the prefix off would send
        links = [feed["url"] for feed in client.json("/gofs/gofs.json")["data"]["en"]["feeds"]]
        assert {link.rpartition("/")[0] for link in links} == {f"{api.url}/gofs"}
        assert client.get("/vehicles/").headers["Location"] == f"{api.url}/vehicles"
        assert client.json("/openapi.json")["servers"] == [{"url": "/dispatch"}]
    assert direct.get("/dispatch?region=default").headers["Location"] == f"{api.url}/?region=default"
    for page in ("/", "/driver", "/rider", "/docs"):
        found = re.findall(r"""(?:href="|src="|url: ')([^"'#]+)""", api.get(page, headers=anyone).text)
        links = [urljoin(api.url + page, link) for link in found]
        assert len(links) >= 3
        assert all(link.startswith(f"{api.url}/") for link in links)
        assert {api.get(link, headers=anyone).status_code for link in links if ".csv" not in link} == {200}


def test_health_checks_may_use_head(proxied):
    answers = [proxied[0].head(path, headers={"Authorization": ""}) for path in ("/healthz", "/readyz")]
    assert [(answer.status_code, answer.content) for answer in answers] == [(200, b"")] * 2


def test_an_idle_connection_is_closed_after_the_keep_alive_time(proxied):
    with socket.create_connection(("127.0.0.1", proxied[1].base_url.port), timeout=4.5) as idle:  # uvicorn's own is 5 s
        idle.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert b"".join(iter(lambda: idle.recv(4096), b"")).endswith(b'"ok"}')


def test_with_no_key_a_bare_proxy_pass_is_refused(deployment, corner):
    (process, api), port = deployment.serve("--no-worker", ready=False), free_port()
    start_nginx(deployment, port, f"server {{ listen 127.0.0.1:{port}; location / {{ proxy_pass {api.url}; }} }}")
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=30, trust_env=False) as outside:
        refused = outside.put("/vehicles/cab", json={"capacity": 4, "location": corner(0, 0)})
        assert problem(refused, 403)["code"] == problem(outside.get("/trips.csv"), 403)["code"] == "forwarded"
        assert (outside.head("/healthz").status_code, outside.head("/readyz").status_code) == (200, 503)
    assert api.json("/vehicles")["vehicles"] == []
    process.says("adds no header")


def test_a_public_url_needs_a_key(town_folder, tmp_path):
    flags = "--network", town_folder, "--data-dir", tmp_path, "--port=0", "--public-url=https://rides.example.org"
    result = run("serve", *flags)
    assert (result.returncode, "STRUCTRIDE_API_KEY" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    "text", ["rides.example.org", "ftp://a.org", "https://a.org/x?y", "https://me:secret@a.org", "https://a.org/../x"]
)
def test_a_public_url_that_is_not_a_plain_address_is_refused(text):
    with pytest.raises(InputError, match="--public-url"):
        PublicUrl(text)


@pytest.mark.parametrize("first", ["requests", "gofs", "driver", "console", "docs", "static-offline-docs"])
def test_a_prefix_that_could_be_taken_for_a_route_is_refused(first):
    with pytest.raises(InputError, match=f"/{first}"):
        create_app(None, Access(KEY), Limits(), public_url=PublicUrl(f"https://a.org/{first}/rides"))
