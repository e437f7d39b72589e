"""`structride demo`."""

import contextlib
import os
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from structride.app.cli.options import variable
from structride.app.cli.service import FASTEST_CLOCK
from structride.dispatch.settings import Settings, require_between
from structride.errors import StructRideError

VEHICLES = {"city": 150, "town": 8}
TRIPS_PER_VEHICLE_HOUR = {"city": 15, "town": 3.5}
NAME = "--service-name=StructRide, on a generated city"
LOGS = "--log-format=text"
SLACK = "--deadline-slack=120"  # its trips are short, and half of one leaves little time to reach the rider


def demo(
    port: Annotated[int, typer.Option(help="The port to listen on. 0 takes a free one.", min=0, max=65535)] = 8000,
    profile: Annotated[str, typer.Option(help="city for cabs, or town for buses and mostly booked rides.")] = "city",
    vehicles: Annotated[
        int | None, typer.Option(help="How many vehicles to run. Without it, 150, or 8 in a town.", min=1, max=5000)
    ] = None,
    minutes: Annotated[float, typer.Option(help="Simulated minutes of demand.")] = 480,
    speed: Annotated[float, typer.Option(help="Simulated seconds in one real second.")] = 10,
    seed: Annotated[int, typer.Option(help="Seeds the city, its trips and its fleet.", min=0)] = 0,
    api_key: Annotated[str | None, variable("api_key", "Ask callers for this key.")] = None,
) -> None:
    """Run the service on a generated city, with simulated riders and vehicles."""
    settings, town = Settings(profile=profile), profile == "town"
    vehicles = vehicles or VEHICLES[profile]
    require_between("minutes", minutes, 1, 1440)
    require_between("speed", speed, 0.01, FASTEST_CLOCK)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        from structride.app.cli import display
        from structride.app.server import bind
        from structride.dispatch.warmup import warm_up
        from structride.inputs.fleets import make_fleet
        from structride.roads.cache.prepared import prepare_city
        from structride.runtime.processes import Child, own_command
        from structride.simulation.loadtest.runner import LoadTest
        from structride.simulation.samples.generated import generate_town_day, generate_trips
        from structride.simulation.samples.riverside import make_up_rider, write_riverside
        from structride.simulation.scenario import Scenario

        with bind("127.0.0.1", port) as listener:
            port = listener.getsockname()[1]
        url = f"http://127.0.0.1:{port}"
        print("The city, its riders and its vehicles are generated. The service that dispatches them is the real one.")
        warm_up(settings=settings)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="structride-demo-")))
        city = prepare_city(write_riverside(folder / "city.osm", seed=seed)).city
        flags: tuple[str, ...] = (
            f"--network={folder / 'city.osm'}",
            f"--data-dir={folder / 'data'}",
            f"--port={port}",
            NAME,
            LOGS,
        )
        flags += ("--profile=town" if town else SLACK,)
        # The demo must not pick up a real deployment's Redis, or its settings.
        env = {k: v for k, v in os.environ.items() if not k.startswith("STRUCTRIDE_") or k == "STRUCTRIDE_CACHE_DIR"}
        if api_key:
            env["STRUCTRIDE_API_KEY"] = api_key
        log = stack.enter_context((folder / "serve.log").open("wb"))
        service = Child("The service", own_command("serve", *flags, f"--clock-speed={speed}"), env=env, output=log)
        stack.callback(service.stop)

        count = max(1, round(vehicles * TRIPS_PER_VEHICLE_HOUR[profile] * minutes / 60))
        if town:
            trips, fleet = generate_town_day(city.network, vehicles, count, minutes * 60, seed=seed)
        else:
            trips = generate_trips(city.network, count, minutes * 60, seed=seed)
            fleet = make_fleet(city.network, vehicles, path=None, capacity=None, seed=seed)
        scenario = Scenario(city, trips, fleet, start_seconds=0)
        test = LoadTest(
            scenario, url, speed=speed, settings=settings, connect_within=60, api_key=api_key, rider_of=make_up_rider
        )
        print(f"Open {url} for the console, or {url}/docs to try the API. Ctrl-C stops everything.", flush=True)
        try:
            with display.live_figures(test.observations, url):
                summary = test.run()
        except StructRideError as error:
            said = "\n".join((folder / "serve.log").read_text().splitlines()[-40:])
            raise StructRideError(f"{error}\nThe service said:\n{said}") from error
        display.show_loadtest(summary)
