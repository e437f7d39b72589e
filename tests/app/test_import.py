"""`structride import` against a real service."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from typer.testing import CliRunner

from structride.app.cli import cli
from structride.client import Client
from tests.support.service import Deployment, corner

ZONE = ZoneInfo("America/New_York")
DAY = datetime.now(ZONE).date() + timedelta(3)
HEADER = "Ref,Ride Date,Pickup Time,Appt Time,From,To,Passenger,Total Passengers,Status"


@pytest.fixture(scope="module")
def office(tmp_path_factory, town, town_folder):
    folder = tmp_path_factory.mktemp("import")
    stops = [("Depot", 6, 6), ("Town Hall", 2, 2), ("Clinic", 10, 9), ("School", 1, 11), ("School", 11, 1)]
    rows = [{"name": name, **corner(town, row, column)} for name, row, column in stops]
    pl.DataFrame(rows).write_csv(folder / "stops.csv")
    with Deployment(folder, town_folder) as deployment:
        process, _ = deployment.serve("--profile", "town", "--timezone", ZONE.key, "--stops", folder / "stops.csv")
        url = process.says(r"http://127\.0\.0\.1:\d+")[0]

        def send(*flags, **files):
            for name, lines in files.items():
                (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
                flags += (f"--{name}", str(folder / f"{name}.csv"))
            result = CliRunner().invoke(
                cli, ["import", "--url", url, "--out", str(folder / "out.csv"), *flags], catch_exceptions=False
            )
            return result.exit_code, pl.read_csv(folder / "out.csv")

        with Client(url) as client:
            yield send, client


def test_a_sheet_is_booked_once_however_often_it_is_imported(office):
    send, client = office
    fleet = ["Bus,Depot,Seating Capacity,Shift,Break", "=a,Depot,8,07:00-15:00,11:30-12:00"]
    trips = [
        HEADER,
        f"1,{DAY},0830,0845,Town Hall,Clinic,Ada,2,",
        f"2,{DAY},,1030,Clinic,Town Hall,Bo,1,",
        f"3,{DAY},1800,,Town Hall,Clinic,Cy,1,",
        f"4,{DAY},0900,,School,Clinic,Di,1,",
        f"5,{DAY},0930,,Town Hall,Clinic,Ed,1,Cancelled",
        "6,2020-01-01,0930,,Town Hall,Clinic,Flo,1,",
        "7,,,,Town Hall,Clinic,Gus,1,",
    ]
    _, trial = send("--dry-run", fleet=fleet, trips=trips)
    assert trial["answer"].to_list()[:3] == ["to_register", "invalid", "possible"]
    assert (list(client.list_vehicles()), list(client.list_requests())) == ([], [])

    status, first = send(fleet=fleet, trips=trips)
    answers = dict(first[1:].select("line", "answer").rows())
    assert (status, first["name"][0], first["answer"][0]) == (1, "'=a", "registered")
    assert [answers[line] for line in range(2, 9)] == ["confirmed"] * 2 + [
        "refused",
        "invalid",
        "cancelled",
        "invalid",
        "invalid",
    ]
    rides = {ride.rider.name: ride for ride in client.list_requests()}
    assert (f"{rides['Ada'].pickup_at.astimezone(ZONE):%F %R}", rides["Ada"].riders) == (f"{DAY} 08:30", 2)
    assert f"{rides['Ada'].dropoff_deadline.astimezone(ZONE):%T}" <= "08:45:00"
    assert (f"{rides['Bo'].arrive_by.astimezone(ZONE):%R}", rides["Bo"].origin_name) == ("10:30", "Clinic")
    [shift] = client.get_plan(DAY).shifts
    assert (f"{shift.starts_at.astimezone(ZONE):%R}", shift.breaks[0].seconds) == ("07:00", 1800)

    _, again = send(fleet=fleet, trips=[HEADER, *trips[:0:-1]])
    assert (again["answer"][0], again["earlier"].sum(), len(list(client.list_requests()))) == ("unchanged", 3, 3)

    edited = [HEADER, trips[1].replace("0830", "0835"), f"{trips[2]}Cancelled", trips[3]]
    _, changed = send("--retry-refused", fleet=[fleet[0], "=a,Depot,8,07:00-20:00,"], trips=edited)
    assert changed["answer"].to_list() == ["updated", "differs", "differs", "confirmed"]
    status, stranded = send(fleet=[fleet[0], "=a,Depot,8,13:00-20:00,"])
    assert (status, stranded["answer"][0], rides["Ada"].id in stranded["detail"][0]) == (1, "refused", True)


def test_dated_shifts_add_up_and_twin_rows_are_two_rides(office):
    send, client = office
    days = DAY + timedelta(7), DAY + timedelta(8)
    for day in days:
        assert send(fleet=["Van,Depot,Date,Start Time,End Time", f"b,Depot,{day},21:00,23:30"])[0] == 0
    assert [shift.starts_at.astimezone(ZONE).date() for shift in client.get_shifts("b")] == list(days)
    for _ in range(2):
        status, answers = send("--day", str(days[0]), trips=["Time,From,To", *["22:00,Town Hall,Clinic"] * 2])
        assert (status, answers["answer"].to_list()) == (0, ["confirmed"] * 2)
    assert len(list(client.list_requests(day=days[0]))) == 2


def test_earliest_dropoffs_and_longest_shifts_are_kept(office):
    send, client = office
    day = DAY + timedelta(14)
    fleet = ["Van,Depot,Date,Shift,Max Shift Hours", f"c,Depot,{day},00:30-06:30,4"]
    rows = ["a,01:00,01:12,", "b,,02:00,02:10", "c,,03:00,", "d,03:30,04:30,", "e,06:00,,"]
    trips = [
        "Ref,Pickup Time,Earliest Dropoff,Latest Dropoff,Date,From,To",
        *(f"{row},{day},Town Hall,Clinic" for row in rows),
    ]
    for _ in range(2):
        answers = send(fleet=fleet, trips=trips)[1]
        assert answers["answer"][1:].to_list() == ["confirmed"] * 3 + ["refused"] * 2
    assert (answers["answer"][0], client.get_shifts("c")[0].max_seconds) == ("unchanged", 4 * 3600)
    assert "would arrive before 04:30" in answers["detail"][4]
    for request, soonest in zip(answers["request_id"][1:4], ("01:12", "02:00", "03:00"), strict=True):
        ride = client.get_request(request)
        from_the_first_moment = ride.pickup_at + (ride.dropoff_eta - ride.pickup_eta)
        assert f"{from_the_first_moment.astimezone(ZONE):%R}" >= soonest
    assert f"{client.get_request(answers['request_id'][1]).pickup_deadline.astimezone(ZONE):%R}" == "01:15"
