"""Runs half an hour of Manhattan through a real service on loopback, and sets it beside the offline replay."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.manhattan import NETWORK, Manhattan, read_summary
from structride.app.server import bind
from structride.runtime.processes import Child, own_command


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=2000)
    parser.add_argument("--speed", type=float, default=10)
    args = parser.parse_args()
    scenario = Manhattan(args.vehicles, start="17:00", until="17:30")
    with bind("127.0.0.1", 0) as listener:
        port = listener.getsockname()[1]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        flags = f"--network={NETWORK}", f"--data-dir={folder / 'data'}", f"--port={port}"
        service = Child("The service", own_command("serve", *flags, f"--clock-speed={args.speed}"))
        try:
            offline = scenario.replay(folder / "replay")
            load = own_command("loadtest", f"--url=http://127.0.0.1:{port}", *scenario.flags, f"--out={folder}")
            status = subprocess.run(load, check=False).returncode
        finally:
            service.stop()
        if (folder / "summary.json").exists():
            live = read_summary(folder)["service_rate"]
            gap = 100 * (live - offline["service_rate"])
            print(f"Served: {live:.1%} live, {offline['service_rate']:.1%} offline, {gap:+.1f} points")
    sys.exit(status)


if __name__ == "__main__":
    main()
