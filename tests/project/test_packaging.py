"""No Docker engine is needed: the files are linted, and their commands run as plain processes."""

import re
import shutil
import socket
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest
import yaml

from structride.store.embedded import embedded_server
from structride.store.server_programs import bundled_binary
from tests.support.service import ENVIRONMENT, ROOT, eventually

SCRIPTS = Path(sysconfig.get_path("scripts"))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The wheel, built from the source archive as a release is, and unpacked."""
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "-o", folder, ROOT], check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_the_wheel_installs_structride_and_nothing_else(site):
    assert [each.name for each in site.iterdir() if each.suffix != ".dist-info"] == ["structride"]


def test_the_images_link_keeps_the_released_health_check(site, tmp_path):
    target, link = re.search(r'ln -s (\S+) "\$site/(\w+)"', (ROOT / "Dockerfile").read_text()).groups()
    (tmp_path / link).symlink_to(site / target)
    program = "import runpy, workers; print(workers); runpy.run_module('workers.health', run_name='__main__')"
    with embedded_server(tmp_path / "redis") as (url, _):
        env = ENVIRONMENT | {"PYTHONPATH": f"{tmp_path}:{site}", "STRUCTRIDE_REDIS": url}
        check = subprocess.run([sys.executable, "-Pc", program], env=env, capture_output=True, text=True)
    assert (str(tmp_path) in check.stdout, check.returncode, "ImportError" in check.stderr) == (True, 1, False)


def test_the_images_build_loads_the_late_libraries_and_needs_no_extra(site):
    program = """
import importlib, pathlib, sys, prepare_image, structride
sys.modules.update(dict.fromkeys(["dask", "distributed", "py4j", "pyflink", "pandas"]))
for name in prepare_image.imported_modules(pathlib.Path(structride.__file__).parent):
    print(importlib.import_module(name).__name__)
"""
    env = ENVIRONMENT | {"PYTHONPATH": f"{site}:{ROOT / 'deploy'}"}
    loaded = subprocess.check_output([sys.executable, "-Pc", program], env=env, text=True).split()
    assert {"osmium", "highspy", "structride.app.server"} <= set(loaded)


def test_the_wheel_serves_beside_a_users_own_app(deployment, site, tmp_path, corner):
    for name in ("app", "workers"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('this hid the service')")
    entry_points = next(site.glob("*.dist-info/entry_points.txt")).read_text()
    module, function = re.search(r"structride = (.+):(\w+)", entry_points).groups()
    program = f"import {module}; print({module}); {module}.{function}()"
    flags = "--network", deployment.network, "--data-dir", tmp_path / "data", "--port", "0", "--batch-seconds", "0.2"
    command = [sys.executable, "-uP", "-c", program, "serve", *flags, "--algorithm=prune-gdp"]  # the least to compile
    process = deployment.start(command=command, env={"PYTHONPATH": f"{tmp_path}:{site}"})
    api = deployment.connect(process)
    assert str(site) in process.log
    eventually(api.is_ready, within=240)
    api.register("cab", corner(0, 0))
    api.request_once(api.book(corner(0, 0), corner(12, 12)), "assigned")
    assert "<h1>StructRide</h1>" in api.get("/").text
    web = ROOT / "app" / "web"
    names = [file.relative_to(web) for file in web.rglob("*.*") if file.suffix != ".html"]
    assert {api.get(f"/web/{name}").status_code for name in (*names, "leaflet.js", "leaflet.css")} == {200}


def test_the_docker_files_pass_their_linters():
    subprocess.run([SCRIPTS / "hadolint", ROOT / "Dockerfile"], check=True)
    schema = "--builtin-schema", "vendor.compose-spec"
    subprocess.run([SCRIPTS / "check-jsonschema", *schema, ROOT / "docker-compose.yml"], check=True)


def test_the_compose_files_commands_make_a_healthy_service(deployment, tmp_path, corner):
    with socket.socket() as one, socket.socket() as other:
        one.bind(("127.0.0.1", 0))
        other.bind(("127.0.0.1", 0))
        redis_port, api_port = (str(each.getsockname()[1]) for each in (one, other))
    here = {
        "redis:6379": f"127.0.0.1:{redis_port}",
        "0.0.0.0": "127.0.0.1",
        "8000": api_port,
        "/network": str(deployment.network),
        "/data": str(tmp_path),
    }
    key = "a-key-for-this-test"

    def local(text):
        return re.sub("|".join(map(re.escape, here)), lambda match: here[match[0]], str(text))

    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert "ports" not in services["redis"]
    assert services["api"]["environment"]["STRUCTRIDE_API_KEY"].startswith("${STRUCTRIDE_API_KEY:?")
    services["api"]["environment"]["STRUCTRIDE_API_KEY"] = key
    _, *options = map(local, services["redis"]["command"])
    redis = deployment.start(command=[bundled_binary(), *options, "--port", redis_port, "--bind", "127.0.0.1"])
    redis.says("Ready to accept")
    processes = {}
    for name in ("api", "worker"):
        env = {key: local(value) for key, value in services[name]["environment"].items() if value is not None}
        command = [shutil.which("structride", path=SCRIPTS), *map(local, services[name]["command"])]
        processes[name] = deployment.start(command=command, env=env), env
    for name, (_, env) in processes.items():
        kind, _, *check = map(local, services[name]["healthcheck"]["test"])
        assert kind == "CMD"
        options = {"env": ENVIRONMENT | env | {"no_proxy": "*"}, "capture_output": True}
        eventually(lambda: subprocess.run([sys.executable, *check], **options).returncode == 0)  # noqa: B023
    api = deployment.connect(processes["api"][0], key)
    assert (api.is_ready(), api.get("/clock", headers={"Authorization": ""}).status_code) == (True, 401)
    api.register("cab", corner(0, 0))
    api.request_once(api.book(corner(0, 0), corner(12, 12)), "assigned")
