"""The engine numbers requests and vehicles, and the store names them. These keep the two in step."""

import math
from typing import NamedTuple, Unpack

import numpy as np

from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.state.loads import party_load, vehicle_capacity
from structride.dispatch.state.pool import REQUEST
from structride.dispatch.state.schedules import Duty
from structride.dispatch.state.stops import ACTIONS, DROPOFF, NO_LIMIT, PICKUP
from structride.kernels.arrays import Records, enlarged
from structride.roads.network import Network
from structride.roads.resnapping import SAME_PLACE_DEGREES, stop_node
from structride.store.records import Booking, Standing, VehicleRecord, encode, meeting_point
from structride.units import NEVER


class OpenRequest(NamedTuple):
    booking: Booking
    row: Records  # one REQUEST


def request_row(booking: Booking, network: Network, number: int = 0) -> Records:
    ends = (
        stop_node(network, booking["origin_node"], booking["origin"], booking.get("origin_meeting")),
        stop_node(network, booking["destination_node"], booking["destination"], booking.get("destination_meeting")),
    )
    seated, cargo = booking["riders"] - booking["wheelchairs"], booking["luggage"] + booking["parcels"]
    load = party_load(seated, booking["wheelchairs"], cargo, private=booking["private"])
    window = booking["earliest"], booking["pickup_deadline"], booking["dropoff_deadline"]
    ride_limit = NO_LIMIT if booking["ride_limit"] is None else booking["ride_limit"]
    return np.array([(number, *ends, load, *window, booking["dwell"], ride_limit)], REQUEST)


class Requests:
    """Those that are not over. `unsaved` holds what has changed since the last checkpoint."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.number: dict[str, int] = {}
        self.unsaved: dict[str, str | None] = {}
        self.meeting_points: dict[tuple[int, int], tuple[float, float]] = {}  # as the map matcher takes them
        self._open: dict[int, OpenRequest] = {}
        self._numbered = 0
        self._reserved: dict[str, int] = {}

    def __contains__(self, number: int) -> bool:
        return number in self._open

    def __getitem__(self, number: int) -> Booking:
        return self._open[number].booking

    @property
    def unused_number(self) -> int:
        return self._numbered

    def named(self, name: str) -> Booking:
        return self[self.number[name]]

    def name(self, number: int) -> str:
        return self._open[number].booking["id"]

    def open(self, booking: Booking) -> Records:
        """Return a booking as the engine takes it, numbering it if it is not open yet."""
        if booking["id"] not in self.number:
            number = self._reserved.pop(booking["id"], self._numbered)
            self._keep(number, booking)
            self._numbered = max(self._numbered, number + 1)
        return self._open[self.number[booking["id"]]].row

    def reserve(self, numbers: dict[str, int], unused: int = 0) -> None:
        """Choose the numbers of requests that are about to be opened."""
        self._reserved |= numbers
        self._numbered = max(self._numbered, unused)

    def delay(self, number: int, ticks: int) -> None:
        booking = self._open[number].booking
        booking["earliest"] += ticks
        booking["pickup_deadline"] += ticks
        booking["dropoff_deadline"] += ticks
        self._keep(number, booking)

    def amend(self, number: int, **standing: Unpack[Standing]) -> None:
        booking = self[number]
        booking.update(standing)  # type: ignore[typeddict-item]
        self.unsaved[booking["id"]] = encode(booking)

    def replace(self, number: int, terms: Booking) -> None:
        """It keeps its standing."""
        self._keep(number, self[number] | terms)

    def close(self, number: int) -> str:
        name = self._open.pop(number).booking["id"]
        del self.number[name]
        for action in (PICKUP, DROPOFF):
            self.meeting_points.pop((number, action), None)
        self.unsaved[name] = None
        return name

    def _keep(self, number: int, booking: Booking) -> None:
        self._open[number] = OpenRequest(booking, request_row(booking, self._network, number))
        self.number[booking["id"]], self.unsaved[booking["id"]] = number, encode(booking)
        for action, node in enumerate(self._open[number].row[["origin", "destination"]][0].tolist()):
            self.meeting_points.pop((number, action), None)
            place = meeting_point(booking, ACTIONS[action])
            if place and math.dist(place, self._network.place(node)) > SAME_PLACE_DEGREES:
                self.meeting_points[number, action] = tuple(self._network.meters(*place)[0].tolist())


class Vehicles:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self.number: dict[str, int] = {}
        self.names: list[str] = []
        self.details: dict[int, VehicleRecord] = {}
        self.place = np.empty((64, 2))  # [vehicle]: where each last reported from
        self.leaving: set[int] = set()  # removed, though a batch may have given them riders meanwhile
        self._free: list[int] = []  # numbers to use again, since the engine never drops a vehicle

    def numbering(self) -> tuple[list[str], list[int]]:
        return self.names, self._free

    def reserve(self, names: list[str], free: list[int]) -> None:
        """Take up an earlier `numbering`, before any vehicle is put."""
        self.names, self._free = names, free
        self.number.update((name, number) for number, name in enumerate(names) if number not in free)
        for _ in names:
            self._dispatcher.add_vehicle(0, 0, 0)

    def put(self, name: str, details: VehicleRecord, node_id: str, time: int) -> int:
        """With no node, only a known vehicle's duty is set."""
        dispatcher, network = self._dispatcher, self._dispatcher.city.network
        duty, shift_end = Duty[details["status"].upper()], int(np.int64(details["shift_ends_at"] or NEVER))
        if node_id:
            node = network.node_named[node_id]
            capacity = vehicle_capacity(details["capacity"], details["wheelchairs"], details["luggage"])
            if name not in self.number and self._free:
                self.number[name] = self._free.pop()
                self.names[self.number[name]] = name
            if name in self.number:
                dispatcher.update_vehicle(self.number[name], node, capacity, time)
            else:
                self.number[name] = dispatcher.add_vehicle(node, capacity, time)
                self.names.append(name)
            if len(self.names) > len(self.place):
                self.place = enlarged(self.place, 2 * len(self.names), 2)
            self.place[self.number[name]] = network.place(node)
        dispatcher.set_duty(self.number[name], duty, shift_end)
        self.details[self.number[name]] = details
        if details.get("removed"):
            self.leaving.add(self.number[name])
        else:
            self.leaving.discard(self.number[name])
        return self.number[name]

    def remove(self, name: str, time: int) -> int:
        return self.put(name, {**self.details[self.number[name]], "status": "offline", "removed": True}, "", time)

    def drop_those_gone(self) -> list[str]:
        """Free the numbers of removed vehicles that have given up their riders, and return their names."""
        gone = [number for number in self.leaving if not len(self._dispatcher.stops(number))]
        for number in gone:
            del self.number[self.names[number]], self.details[number]
        self.leaving.difference_update(gone)
        self._free += gone
        return [self.names[number] for number in gone]
