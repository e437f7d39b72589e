"""The service's routes. Every method is safe to send twice, but for a ping with no time, which is sent once."""

import uuid
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any, Literal, Unpack
from urllib.parse import quote

from structride.client.binding import Connection, call, listing, subscription
from structride.client.calls import Call, Listing, Subscription, given, header_value
from structride.client.desk_models import DayFigures, StreetMap, Trouble
from structride.client.models import (
    Clock,
    DayPlan,
    EdgeUpdate,
    LearnedTimes,
    NamedPlace,
    Ping,
    PingReceipt,
    Quote,
    Region,
    Repeat,
    RequestUpdate,
    Resolution,
    RideOptions,
    RideRequest,
    Schedule,
    Series,
    Shift,
    Token,
    Vehicle,
)
from structride.errors import InputError

LatLon = tuple[float, float]


class Routes(Connection):
    @call
    def book(
        self,
        origin: LatLon,
        destination: LatLon,
        *,
        idempotency_key: str | None = None,
        wait_seconds: float = 0,
        **options: Unpack[RideOptions],
    ) -> Call[RideRequest]:
        """Ask for a ride, for one rider by default. Give a key of your own to be safe across your own restarts.

        With `wait_seconds`, the answer holds the decision if it is made in that time.
        """
        body, key = _ride(origin, destination, options), _key(idempotency_key)
        return Call(
            "POST", "/requests", RideRequest.model_validate, body, idempotency_key=key, wait_seconds=wait_seconds
        )

    @call
    def book_series(
        self,
        origin: LatLon,
        destination: LatLon,
        *,
        repeat: Repeat | None = None,
        return_pickup_at: datetime | None = None,
        return_arrive_by: datetime | None = None,
        both_or_neither: bool = True,
        idempotency_key: str | None = None,
        wait_seconds: float = 0,
        **options: Unpack[RideOptions],
    ) -> Call[Series]:
        """Book a return trip, a standing trip, or both. The times are those of the first date."""
        body, key = _ride(origin, destination, options) | {"repeat": repeat}, _key(idempotency_key)
        if return_pickup_at or return_arrive_by:
            times = {"pickup_at": return_pickup_at, "arrive_by": return_arrive_by}
            body["return_trip"] = times | {"both_or_neither": both_or_neither}
        return Call("POST", "/series", Series.model_validate, body, idempotency_key=key, wait_seconds=wait_seconds)

    @call
    def get_series(self, series_id: str) -> Call[Series]:
        return Call("GET", _path("series", series_id), Series.model_validate)

    @call
    def cancel_series(
        self, series_id: str, *, since: datetime | None = None, until: datetime | None = None
    ) -> Call[Series]:
        """Cancel its waiting rides, or those with a `pickup_at` in a period."""
        query = {"since": since, "until": until}
        return Call("POST", _path("series", series_id, "cancel"), Series.model_validate, query=query)

    @call
    def change_request(
        self,
        request_id: str,
        *,
        origin: LatLon | None = None,
        destination: LatLon | None = None,
        **options: Unpack[RideOptions],
    ) -> Call[RideRequest]:
        """Change what is given, all or nothing. None takes a limit back."""
        places = {name: _place(at) for name, at in given({"origin": origin, "destination": destination}).items()}
        return Call(
            "PATCH", _path("requests", request_id), RideRequest.model_validate, {**places, **options}, nulls=True
        )

    @call
    def pin_request(self, request_id: str, vehicle_id: str) -> Call[RideRequest]:
        """Have this vehicle serve the ride, and no other."""
        path = _path("requests", request_id, "vehicle")
        return Call("PUT", path, RideRequest.model_validate, {"vehicle_id": vehicle_id})

    @call
    def unpin_request(self, request_id: str) -> Call[None]:
        return Call("DELETE", _path("requests", request_id, "vehicle"), _nothing)

    @call
    def quote(self, origin: LatLon, destination: LatLon, **options: Unpack[RideOptions]) -> Call[Quote]:
        """Get likely times without booking."""
        return Call("POST", "/quotes", Quote.model_validate, _ride(origin, destination, options))

    @call
    def get_request(self, request_id: str) -> Call[RideRequest]:
        return Call("GET", _path("requests", request_id), RideRequest.model_validate)

    @subscription
    def follow_request(self, request_id: str) -> Subscription[RequestUpdate]:
        """Yield the request as it stands and as it changes, up to and including its end."""
        return Subscription(_path("requests", request_id), "request", RequestUpdate)

    @call
    def cancel_request(self, request_id: str) -> Call[RideRequest]:
        return Call("POST", _path("requests", request_id, "cancel"), RideRequest.model_validate)

    @call
    def erase_request(self, request_id: str) -> Call[None]:
        """Erase a request that has ended."""
        return Call("DELETE", _path("requests", request_id), _nothing)

    @listing
    def list_requests(
        self,
        *,
        status: str | None = None,
        vehicle_id: str | None = None,
        alert: bool = False,
        text: str | None = None,
        day: date | None = None,
        open_only: bool = False,
        idempotency_key: str | None = None,
        region: str | None = None,
    ) -> Listing[RideRequest]:
        """Yield them newest first, region by region, through every page.

        `text` finds a rider's name or phone, or an id. With `day` or `open_only`, the soonest pickup comes first.
        """
        query = {"status": status, "vehicle_id": vehicle_id, "alert": alert, "region": region}
        more = {"q": text, "day": day, "open": open_only, "idempotency_key": idempotency_key}
        return Listing("requests", RideRequest.model_validate, query | more)

    @call
    def export_trips(
        self, *, since: datetime | None = None, until: datetime | None = None, region: str | None = None
    ) -> Call[str]:
        """Return the requests that ended in a period, as CSV."""
        return Call("GET", "/trips.csv", str, query={"since": since, "until": until, "region": region})

    @call
    def put_vehicle(
        self,
        vehicle_id: str,
        location: LatLon,
        *,
        capacity: int | None = None,
        wheelchairs: int | None = None,
        luggage: int | None = None,
    ) -> Call[Vehicle]:
        """Register a vehicle, or set a known one's place and whichever sizes are given."""
        body = {"location": _place(location), "capacity": capacity, "wheelchairs": wheelchairs, "luggage": luggage}
        return Call("PUT", _path("vehicles", vehicle_id), Vehicle.model_validate, body)

    @call
    def get_vehicle(self, vehicle_id: str) -> Call[Vehicle]:
        return Call("GET", _path("vehicles", vehicle_id), Vehicle.model_validate)

    @call
    def set_vehicle_status(
        self,
        vehicle_id: str,
        status: Literal["online", "offline", "broken_down"],
        *,
        shift_ends_at: datetime | None = None,
    ) -> Call[Vehicle]:
        body = {"status": status, "shift_ends_at": shift_ends_at}
        return Call("PUT", _path("vehicles", vehicle_id, "status"), Vehicle.model_validate, body)

    @call
    def remove_vehicle(self, vehicle_id: str) -> Call[None]:
        """Remove a vehicle that has no stops."""
        return Call("DELETE", _path("vehicles", vehicle_id), _nothing)

    @call
    def put_shifts(self, vehicle_id: str, shifts: Iterable[Shift], *, force: bool = False) -> Call[list[Shift]]:
        """Replace all of a vehicle's shifts. With `force`, confirmed rides that are stranded get an alert."""
        body = {"shifts": [shift.model_dump() | {"depot": _place(shift.depot)} for shift in shifts]}
        return Call("PUT", _path("vehicles", vehicle_id, "shifts"), _shifts, body, {"force": force})

    @call
    def get_shifts(self, vehicle_id: str) -> Call[list[Shift]]:
        return Call("GET", _path("vehicles", vehicle_id, "shifts"), _shifts)

    @call
    def remove_shifts(self, vehicle_id: str, *, force: bool = False) -> Call[None]:
        """Let the vehicle work whenever it is online, as one that never had shifts."""
        return Call("DELETE", _path("vehicles", vehicle_id, "shifts"), _nothing, query={"force": force})

    @call
    def get_plan(
        self, day: date | None = None, *, vehicle_id: str | None = None, region: str | None = None
    ) -> Call[DayPlan]:
        """Read each shift of a local day, by default today, with its stops."""
        path = "/plan" if vehicle_id is None else _path("vehicles", vehicle_id, "plan")  # which its token may read
        return Call("GET", path, DayPlan.model_validate, query={"day": day, "region": region})

    @listing
    def list_vehicles(
        self, *, status: str | None = None, idle: bool | None = None, region: str | None = None
    ) -> Listing[Vehicle]:
        """Yield them in order of id, through every page."""
        return Listing("vehicles", Vehicle.model_validate, {"status": status, "idle": idle, "region": region})

    @call
    def ping(
        self, vehicle_id: str, location: LatLon, *, heading: float | None = None, recorded_at: datetime | None = None
    ) -> Call[None]:
        """Report a position. With no `recorded_at` it is not retried, since a late one would pass for new."""
        body = {**_place(location), "heading": heading, "recorded_at": recorded_at}
        path = _path("vehicles", vehicle_id, "pings")
        return Call("POST", path, _nothing, body, retry_seconds=None if recorded_at else 0)

    @call
    def ping_many(self, pings: Iterable[Ping]) -> Call[PingReceipt]:
        """Report up to 10,000 positions. They are retried only if each has `recorded_at`."""
        listed = list(pings)
        retry_seconds = None if all(ping.recorded_at for ping in listed) else 0
        return Call("POST", "/pings", PingReceipt.model_validate, {"pings": listed}, retry_seconds=retry_seconds)

    @call
    def get_schedule(self, vehicle_id: str, *, path: bool = False) -> Call[Schedule]:
        """With `path`, the schedule has the roads ahead."""
        return Call("GET", _path("vehicles", vehicle_id, "schedule"), Schedule.model_validate, query={"path": path})

    @subscription
    def follow_schedule(self, vehicle_id: str, *, path: bool = False) -> Subscription[Schedule]:
        """Yield the schedule as it stands and as it changes, for ever."""
        return Subscription(_path("vehicles", vehicle_id, "schedule") + "?path=true" * path, "schedule", Schedule)

    @call
    def complete_stop(
        self, vehicle_id: str, stop_id: str, *, early: bool = False, made_at: datetime | None = None
    ) -> Call[None]:
        """Report that the riders have boarded or left. A pickup long before its time needs `early`."""
        path = _path("vehicles", vehicle_id, "stops", stop_id, "complete")
        return Call("POST", path, _nothing, query={"early": early or None, "made_at": made_at})

    @call
    def report_no_show(self, vehicle_id: str, stop_id: str) -> Call[None]:
        return Call("POST", _path("vehicles", vehicle_id, "stops", stop_id, "no-show"), _nothing)

    @call
    def report_on_the_way(self, vehicle_id: str, stop_id: str) -> Call[None]:
        """Report setting off for a stop. The vehicle then keeps its riders without pings, until it is well overdue."""
        return Call("POST", _path("vehicles", vehicle_id, "stops", stop_id, "on-the-way"), _nothing)

    @call
    def report_boarding(self, vehicle_id: str, stop_id: str) -> Call[None]:
        """Report that the next pickup's party has begun to board, so that it is not taken for a no-show."""
        return Call("POST", _path("vehicles", vehicle_id, "stops", stop_id, "boarding"), _nothing)

    @call
    def create_request_token(self, request_id: str, *, lifetime_seconds: int | None = None) -> Call[Token]:
        body = {"lifetime_seconds": lifetime_seconds}
        return Call("POST", _path("requests", request_id, "tokens"), Token.model_validate, body)

    @call
    def create_vehicle_token(
        self, vehicle_id: str, *, lifetime_seconds: int | None = None, may_resize: bool | None = None
    ) -> Call[Token]:
        body = {"lifetime_seconds": lifetime_seconds, "may_resize": may_resize}
        return Call("POST", _path("vehicles", vehicle_id, "tokens"), Token.model_validate, body)

    @call
    def revoke_request_tokens(self, request_id: str) -> Call[None]:
        return Call("DELETE", _path("requests", request_id, "tokens"), _nothing)

    @call
    def revoke_vehicle_tokens(self, vehicle_id: str) -> Call[None]:
        return Call("DELETE", _path("vehicles", vehicle_id, "tokens"), _nothing)

    @call
    def update_edges(self, edges: Iterable[EdgeUpdate], *, region: str | None = None) -> Call[None]:
        """Set edges' times, close them, or take updates back. All are stored or none."""
        sent = [{name.rstrip("_"): value for name, value in edge if value is not None} for edge in edges]
        return Call("POST", "/network/edges", _nothing, {"edges": sent}, {"region": region})

    @call
    def get_edge_updates(self, *, region: str | None = None) -> Call[list[EdgeUpdate]]:
        def read(answer: Any) -> list[EdgeUpdate]:
            names = EdgeUpdate.model_fields
            return [EdgeUpdate(**{name: edge.get(name.rstrip("_")) for name in names}) for edge in answer["edges"]]

        return Call("GET", "/network/edges", read, query={"region": region})

    @call
    def get_learned_times(self, *, region: str | None = None) -> Call[LearnedTimes]:
        return Call("GET", "/network/learned", LearnedTimes.model_validate, query={"region": region})

    @call
    def export_learned_times(self, *, region: str | None = None) -> Call[str]:
        """Return CSV that `--hourly-times` reads."""
        return Call("GET", "/network/learned.csv", str, query={"region": region})

    @call
    def forget_learned_times(self, *, region: str | None = None) -> Call[None]:
        return Call("DELETE", "/network/learned", _nothing, query={"region": region})

    @call
    def find_places(
        self, text: str, *, near: LatLon | None = None, limit: int = 10, region: str | None = None
    ) -> Call[list[NamedPlace]]:
        """Search stops, streets, addresses and landmarks by name. The best comes first."""
        query = {"q": text, "limit": limit, "region": region, **(_place(near) if near else {})}
        return Call("GET", "/places", _places, query=query)

    @call
    def resolve_place(self, text: str, *, region: str | None = None) -> Call[Resolution]:
        """Find the one place that a whole name or address means, without guessing between several."""
        return Call("GET", "/places", Resolution.model_validate, query={"q": text, "resolve": True, "region": region})

    @call
    def name_place(self, location: LatLon, *, region: str | None = None) -> Call[NamedPlace | None]:
        """Return the stop, address, landmark or street at a spot, if there is one."""
        query = {"region": region, **_place(location)}
        return Call("GET", "/places", lambda answer: next(iter(_places(answer)), None), query=query)

    @call
    def get_map(self, south_west: LatLon, north_east: LatLon, *, region: str | None = None) -> Call[StreetMap]:
        """Read the roads and the names within a box."""
        corners = *_place(south_west).values(), *_place(north_east).values()
        query = dict(zip(("south", "west", "north", "east"), corners, strict=True))
        return Call("GET", "/map", StreetMap.model_validate, query={**query, "region": region})

    @call
    def get_trouble(self, *, region: str | None = None) -> Call[list[Trouble]]:
        """List the vehicles and rides that need a person now, the gravest first."""

        def read(answer: Any) -> list[Trouble]:
            return [Trouble.model_validate(each) for each in answer["trouble"]]

        return Call("GET", "/trouble", read, query={"region": region})

    @call
    def get_day_figures(self, day: date | None = None, *, region: str | None = None) -> Call[DayFigures]:
        """Read the figures of a local date, by default today."""
        return Call("GET", "/figures", DayFigures.model_validate, query={"day": day, "region": region})

    @call
    def get_clock(self, *, region: str | None = None) -> Call[Clock]:
        """Read service time, in which every time is given."""
        return Call("GET", "/clock", Clock.model_validate, query={"region": region})

    @call
    def get_regions(self) -> Call[list[Region]]:
        return Call("GET", "/regions", lambda answer: [Region.model_validate(each) for each in answer["regions"]])

    @call
    def wait_until_ready(self, *, seconds: float = 180, region: str | None = None) -> Call[None]:
        """Return once a worker is committing batches. A first start compiles the engine, which takes a while."""
        return Call("GET", "/readyz", _nothing, query={"region": region}, retry_seconds=seconds)


def _path(*parts: str) -> str:
    """An id must stay one part of the path, or a call on it would reach another route."""
    for part in parts:
        if not isinstance(part, str) or not part or "/" in part:
            raise InputError(f"{part!r} is not an id, which is text with no / in it.")
    return "".join("/" + (quote(part, safe="") if part.strip(".") else "%2E" * len(part)) for part in parts)


def _place(place: LatLon) -> dict[str, float]:
    try:
        lat, lon = place
        return {"lat": float(lat), "lon": float(lon)}
    except (TypeError, ValueError):
        raise InputError(f"A place is a pair of numbers, (lat, lon), not {place!r}.") from None


def _ride(origin: LatLon, destination: LatLon, options: RideOptions) -> dict[str, Any]:
    riders = 0 if options.get("parcels") else 1
    return {"origin": _place(origin), "destination": _place(destination), "riders": riders, **options}


def _places(answer: Any) -> list[NamedPlace]:
    return [NamedPlace.model_validate(each) for each in answer["places"]]


def _key(own: str | None) -> str:
    return str(uuid.uuid4()) if own is None else header_value("idempotency_key", own)


def _shifts(answer: Any) -> list[Shift]:
    return [Shift.model_validate(shift) for shift in answer["shifts"]]


def _nothing(answer: object) -> None:
    return None
