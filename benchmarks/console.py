"""Watches Manhattan's evening peak: what watchers cost the service, and what a screen refresh costs Chromium."""

import argparse
import multiprocessing
import shutil
import tempfile
import time
from pathlib import Path

import httpx
from playwright.sync_api import sync_playwright

from benchmarks.manhattan import NETWORK
from benchmarks.peak import generate
from benchmarks.rig import Rig, cpu_seconds, wait_until
from structride.store.layout import Keys

WATCHERS = (0, 1, 20)
DESK_READS, DESK_EVERY = ("/trouble", "/requests?open=true&limit=30"), 3  # as the map's side bar does, in seconds
REFRESH_MS = 1000 / 60
COUNT_REFRESHES = "window.refreshes = 0; (function count() { refreshes++; requestAnimationFrame(count); })()"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=5000)
    parser.add_argument("--seconds", type=int, default=30, help="of each measurement")
    args = parser.parse_args()
    args.demand, args.ping_seconds, args.minutes = 1, 5, 60
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as name, Rig(Path(name)) as rig:
        server = rig.start_server()
        rig.start_worker(f"--network={NETWORK}")
        rig.start_api(f"--network={NETWORK}")
        wait_until(lambda: rig.ask(server, "HGET", Keys().meta, "committed_epoch"), "the worker", within=600)
        fleet = spawn.Process(target=generate, args=(args, rig.url, rig.api_key, 0, 0))
        fleet.start()
        rig.callback(fleet.kill)
        while not rig.ask(server, "HGET", Keys().counters, "accepted"):
            if not fleet.is_alive():
                raise SystemExit(f"The simulated fleet ended with status {fleet.exitcode}.")
            time.sleep(1)
        time.sleep(args.seconds)
        if (vehicles := rig.ask(server, "HLEN", Keys().vehicles)) != args.vehicles:
            raise SystemExit(f"Only {vehicles:,} of {args.vehicles:,} vehicles have registered.")
        print("| Watchers | API | Worker | Redis | Frame, kB |\n|---|---|---|---|---|")
        for watchers in WATCHERS:
            _measure_service(rig, watchers, args.seconds)
        for view in ("now", "algorithm"):
            _measure_browser(rig, view, args.seconds)


def _measure_service(rig: Rig, watchers: int, seconds: int) -> None:
    """Print each process's share of a core."""
    pids = [part.process.pid for part in (*rig.apis, *rig.workers, *rig.servers)]
    used, began, size, turn = list(map(cpu_seconds, pids)), time.monotonic(), 0, 0
    with httpx.Client(headers={"Authorization": f"Bearer {rig.api_key}"}, timeout=60, trust_env=False) as client:
        while (took := time.monotonic() - began) < seconds:
            for _ in range(watchers):
                size = client.get(f"{rig.url}/console/frame").raise_for_status().num_bytes_downloaded
                if turn % DESK_EVERY == 0:
                    for path in DESK_READS:
                        client.get(rig.url + path).raise_for_status()
            turn += 1
            time.sleep(1)
    shares = " | ".join(f"{(cpu_seconds(pid) - before) / took:.1%}" for pid, before in zip(pids, used, strict=True))
    print(f"| {watchers} | {shares} | {size / 1000:.0f} |", flush=True)


def _measure_browser(rig: Rig, view: str, seconds: int) -> None:
    """Times are the page's own processor time, so other work on the machine does not count."""
    with sync_playwright() as tool, tool.chromium.launch(executable_path=shutil.which("chromium")) as browser:
        page = browser.new_page(viewport={"width": 1440, "height": 860})
        page.goto(f"{rig.url}/#{view}")
        page.get_by_label("Operator's key").fill(rig.api_key)
        page.keyboard.press("Enter")
        page.wait_for_selector("#requests button, #due button", timeout=120_000)
        page.wait_for_timeout(5000)
        line = page.context.new_cdp_session(page)
        line.send("Performance.enable", {"timeDomain": "threadTicks"})
        page.evaluate(COUNT_REFRESHES)
        page.wait_for_timeout(1000 * seconds)
        spent = {each["name"]: each["value"] for each in line.send("Performance.getMetrics")["metrics"]}
        refreshes = page.evaluate("refreshes")
    print(f"\n#{view}: {refreshes / seconds:.0f} screen refreshes a second, with no graphics card. Each took:")
    for name, metric in (("in script", "ScriptDuration"), ("on the page's thread in all", "TaskDuration")):
        each = 1000 * spent[metric] / refreshes
        print(f"  {each:.1f} ms {name}, {each / REFRESH_MS:.0%} of a refresh at 60 Hz")


if __name__ == "__main__":
    main()
