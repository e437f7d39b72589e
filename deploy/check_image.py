"""Follows the Dockerfile in a bare Debian root, with no Docker engine, and serves an OpenStreetMap file from it.

It needs root, debootstrap, and a Python that was built from source as the base image's is, such as pyenv's.
Debian's own Python would bring libraries that the base image lacks, and so hide that they are missing.
"""

import argparse
import os
import platform
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import httpx

from structride.runtime.processes import Child

PROJECT = Path(__file__).parents[1]
MAP = PROJECT / "tests/compatibility/village.osm"
BASE_PACKAGES = "ca-certificates,netbase,libbz2-1.0,libffi8,liblzma5,libsqlite3-0,libssl3,zlib1g"  # Python's own needs
PATIENCE_SECONDS = 600


class Image:
    def __init__(self, root: Path) -> None:
        self.root, self.user, self.folder = root, "0", "/"
        self.env = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "LANG": "C.UTF-8"}

    def command(self, *words: str) -> list[str]:
        variables = [f"{name}={value}" for name, value in self.env.items()]
        return ["chroot", f"--userspec={self.user}", str(self.root), "env", "-i", "-C", self.folder, *variables, *words]

    def run(self, *words: str) -> None:
        subprocess.run(self.command(*words), check=True)

    def path(self, name: str) -> Path:
        return self.root / Path(self.folder, name).relative_to("/")


def make_base(image: Image) -> None:
    """Stand in for `FROM python:3.11-slim`."""
    if sys.base_prefix == "/usr":
        sys.exit(__doc__)
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    subprocess.run(["debootstrap", "--variant=minbase", f"--include={BASE_PACKAGES}", suite, image.root], check=True)
    for name in ("/etc/hosts", "/etc/resolv.conf"):  # as Docker does
        shutil.copy(name, image.path(name))
    left_out = shutil.ignore_patterns("site-packages", "test", "__pycache__")
    shutil.copytree(Path(sys.base_prefix, "lib"), image.path("/usr/local/lib"), True, left_out, dirs_exist_ok=True)
    shutil.copy(Path(sys.executable).resolve(), image.path("/usr/local/bin/python"))
    image.run("ldconfig")
    image.run("python", "-m", "ensurepip", "--default-pip")
    if list(image.path("/usr/lib").glob("*/libexpat*")):
        sys.exit("This root has libexpat, which the base image lacks.")
    # The host's pip fetches the packages, so that the root needs none of its settings.
    wanted = "--constraint", PROJECT / "constraints.txt", "--dest", image.path("/wheels"), PROJECT, "hatchling"
    subprocess.run([sys.executable, "-m", "pip", "download", "--quiet", *wanted], check=True)
    image.env |= {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "/wheels"}


def follow_dockerfile(image: Image) -> None:
    text = (PROJECT / "Dockerfile").read_text().replace("\\\n", "")
    for step, rest in re.findall(r"(?m)^([A-Z]+) (.*)", text):
        print(step, rest, flush=True)
        if step == "RUN":
            image.run("sh", "-c", rest)
        elif step == "ENV":
            image.env |= dict(pair.split("=", 1) for pair in shlex.split(rest))
        elif step == "WORKDIR":
            image.folder = rest
            image.path(rest).mkdir(parents=True, exist_ok=True)
        elif step == "USER":
            image.user = rest
        elif step == "COPY":
            *sources, target = rest.split()
            for source in map(PROJECT.joinpath, sources):
                if source.is_dir():
                    shutil.copytree(source, image.path(target), True, shutil.ignore_patterns("__pycache__"))
                else:
                    shutil.copy(source, image.path(target))
        elif step not in ("FROM", "EXPOSE", "ENTRYPOINT", "CMD"):
            sys.exit(f"This check does not know the step {step}.")


def check_volumes(image: Image) -> None:
    """Docker fills a new volume with what the image has there, and two containers that do so at once can fail."""
    for folder in re.findall(r"- \w+:(/var/\S+)", (PROJECT / "docker-compose.yml").read_text()):
        if os.listdir(image.path(folder)) or image.path(folder).stat().st_uid != int(image.user):
            sys.exit(f"The image's {folder} must be empty and belong to its user.")


def take_a_ride(image: Image) -> None:
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    shutil.copy(MAP, image.path("/map.osm"))
    flags = "--network=/map.osm", f"--port={port}", "--deadline-slack=600"  # the village's rides are short
    service = Child("The service", image.command("structride", "serve", *flags))

    def wait_until(check: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while service.process.poll() is None and time.monotonic() < deadline:
            try:
                if check():
                    return
            except httpx.TransportError:
                pass
            time.sleep(0.5)
        sys.exit("The service in the image did not take the ride.")

    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as api:
            wait_until(lambda: api.get("/readyz").is_success)
            (ride,) = api.get("/openapi.json").json()["components"]["schemas"]["NewRequest"]["examples"]
            api.put("/vehicles/cab", json={"capacity": 4, "location": ride["origin"]}).raise_for_status()
            booked = api.post("/requests", json=ride).raise_for_status().headers["Location"]
            wait_until(lambda: api.get(booked).json()["status"] == "assigned")
            for page in ("/", "/driver", "/docs"):
                api.get(page).raise_for_status()
        for module in ("structride.workers.health", "workers.health"):
            image.run("STRUCTRIDE_REDIS=unix:///data/redis.sock", "python", "-m", module)
    finally:
        service.stop()


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory(prefix="structride-image-") as folder:
        image = Image(Path(folder, "root"))
        make_base(image)
        follow_dockerfile(image)
        check_volumes(image)
        take_a_ride(image)
    print("The image serves an OpenStreetMap file.")


if __name__ == "__main__":
    main()
