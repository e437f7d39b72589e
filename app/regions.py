"""The regions that one API process serves, and which of them a call belongs to."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Annotated

from fastapi import Depends, Path, Query
from starlette.requests import HTTPConnection

from structride.app.problems import bad_field, unknown
from structride.app.schemas.common import ID_PATTERN, LONGEST_ID, Place
from structride.app.service import Service
from structride.roads.network import OUTSIDE, SNAP_LIMIT_METERS
from structride.store.connection import Unavailable
from structride.store.layout import REGION_PATTERN, region_of
from structride.store.overview import Overview, read_overview


class Regions:
    """A request or vehicle that no region knows is left to the first, which answers that it is unknown."""

    def __init__(self, services: Sequence[Service]) -> None:
        self.by_name, self.first = {service.region: service for service in services}, services[0]
        self._homes: dict[str, Service] = {}  # where each vehicle was last found

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            for service in self.by_name.values():
                await stack.enter_async_context(service.running())
            yield

    def named(self, name: str | None) -> list[Service]:
        """With no name, return them all."""
        if name is not None and name not in self.by_name:
            raise unknown("region", name)
        return [service for service in self.by_name.values() if name in (None, service.region)]

    def at(self, place: Place, field: str) -> Service:
        """Where networks overlap, the service area decides, then the nearest node, then the order of the flags."""
        if len(self.by_name) == 1:
            return self.first
        ranks = {}
        for service in self.by_name.values():
            network, area = service.city.network, service.operation.area
            if (node := network.nearest_node(place.lat, place.lon)) != OUTSIDE:
                gap = float(((network.meters([place.lat], [place.lon])[0] - network.points[node]) ** 2).sum())
                ranks[service] = bool(area and not area.contains(place.lat, place.lon)), gap
        if not ranks:
            detail = f"{place.lat}, {place.lon} is in no region: no node is within {SNAP_LIMIT_METERS} m."
            raise bad_field(field, "outside_network", detail)
        return min(ranks, key=ranks.__getitem__)

    def of_request(self, request_id: str) -> Service:
        return self.by_name.get(region_of(request_id), self.first)

    async def of_vehicle(self, vehicle_id: str) -> Service:
        if len(self.by_name) == 1:
            return self.first
        return (await self.find_vehicles([vehicle_id])).get(vehicle_id, self.first)

    async def find_vehicles(self, vehicle_ids: Iterable[str]) -> dict[str, Service]:
        """Ask where each was last found, and then all regions. One that is away matters only if some are missing."""
        found: dict[str, Service] = {}
        missing = set(vehicle_ids)
        if len(self.by_name) == 1:
            return dict.fromkeys(await self.first.store.known_vehicles(list(missing)), self.first)
        guesses: dict[Service, list[str]] = {}
        for vehicle_id in missing & self._homes.keys():
            guesses.setdefault(self._homes[vehicle_id], []).append(vehicle_id)
        for service, ids in guesses.items():
            found |= dict.fromkeys(await service.store.known_vehicles(ids), service)
        if missing := missing - found.keys():
            services = list(self.by_name.values())
            asking = (service.store.known_vehicles(list(missing)) for service in services)
            answers = await asyncio.gather(*asking, return_exceptions=True)
            for service, answer in zip(services, answers, strict=True):
                if isinstance(answer, set):
                    found = dict.fromkeys(answer, service) | found
            for vehicle_id in missing:
                self._homes.pop(vehicle_id, None)
            self._homes |= found
            for answer in answers:
                if isinstance(answer, BaseException) and missing - found.keys():
                    raise answer
        return found

    async def overviews(self, name: str | None = None) -> dict[str, Overview | None]:
        """A region whose server does not answer has none."""

        async def read(service: Service) -> Overview | None:
            try:
                return await read_overview(service.connection)
            except Unavailable:
                return None

        services = self.named(name)
        found = await asyncio.gather(*map(read, services))
        return {service.region: overview for service, overview in zip(services, found, strict=True)}


async def _regions(connection: HTTPConnection) -> Regions:
    regions: Regions = connection.app.state.regions
    return regions


async def _of_request(connection: HTTPConnection) -> Service:
    return (await _regions(connection)).of_request(connection.path_params["id"])


async def _of_vehicle(connection: HTTPConnection) -> Service:
    return await (await _regions(connection)).of_vehicle(connection.path_params["id"])


RegionName = Annotated[str | None, Query(pattern=f"^{REGION_PATTERN}$", description="Where there are several.")]


async def _named_or_first(connection: HTTPConnection, region: RegionName = None) -> Service:
    return (await _regions(connection)).named(region)[0]


AllRegions = Annotated[Regions, Depends(_regions)]
OfRequest = Annotated[Service, Depends(_of_request)]
OfVehicle = Annotated[Service, Depends(_of_vehicle)]
NamedOrFirst = Annotated[Service, Depends(_named_or_first)]
Id = Annotated[str, Path(max_length=LONGEST_ID, pattern=ID_PATTERN)]
