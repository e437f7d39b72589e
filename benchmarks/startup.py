"""Times the help, a first start of the service on Manhattan with nothing cached, and warm starts."""

import argparse
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import httpx

from benchmarks.manhattan import NETWORK
from structride.runtime.processes import Child, own_command

PATIENCE_SECONDS = 600


def time_help() -> float:
    began = time.perf_counter()
    subprocess.run(own_command("--help"), stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def time_serve(folder: Path) -> float:
    """Return the seconds until it is ready, which is when the worker has committed a batch."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    env = {name: value for name, value in os.environ.items() if not name.startswith("STRUCTRIDE_")}
    command = own_command("serve", f"--network={NETWORK}", f"--port={port}", f"--data-dir={folder / 'data'}")
    with (folder / "log").open("wb") as log, httpx.Client(trust_env=False) as client:
        began = time.perf_counter()
        service = Child("service", command, env={**env, "STRUCTRIDE_CACHE_DIR": str(folder / "cache")}, output=log)
        try:
            while not _is_ready(client, port):
                if service.process.poll() is not None or time.perf_counter() > began + PATIENCE_SECONDS:
                    sys.exit(f"The service did not start:\n{(folder / 'log').read_text()}")
                time.sleep(0.05)
            return time.perf_counter() - began
        finally:
            service.stop()


def _is_ready(client: httpx.Client, port: int) -> bool:
    try:
        return client.get(f"http://127.0.0.1:{port}/readyz").is_success
    except httpx.TransportError:
        return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="of the help and the warm start")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        first = time_serve(Path(name))
        if "Compiling" not in Path(name, "log").read_text():
            sys.exit("The first start did not say that it was compiling.")
        rows = (
            ("`structride --help`", median(time_help() for _ in range(args.runs)), 0.5),
            ("`serve`, the first time", first, 40),
            ("`serve`, warm", median(time_serve(Path(name)) for _ in range(args.runs)), 5),
        )
    print("| Until it answers | Seconds | Under |\n|---|---|---|")
    for what, seconds, under in rows:
        print(f"| {what} | {seconds:.2f} | {under:g} |")
    sys.exit(any(seconds >= under for _, seconds, under in rows))


if __name__ == "__main__":
    main()
