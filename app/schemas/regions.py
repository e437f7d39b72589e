"""A region and its live figures."""

from typing import Any

from pydantic import BaseModel, Field

from structride.app.rules.service_rules import Operation
from structride.app.schemas.common import Place
from structride.roads.network import Network
from structride.store.overview import Overview


class Figures(BaseModel):
    requests: dict[str, int] = Field(description="Stored requests by status.")
    vehicles: int
    backlog: int = Field(description="Requests that the next batch must consider.")
    last_batch_seconds: float


class Region(BaseModel):
    name: str
    nodes: int
    south_west: Place
    north_east: Place
    service_area: list[dict[str, Any]] | None = Field(description="`--service-area`, as GeoJSON polygons.")
    ready: bool = Field(description="A worker is committing batches.")
    figures: Figures | None = Field(description="Null while its Redis server does not answer.")

    @classmethod
    def of(cls, name: str, network: Network, operation: Operation, overview: Overview | None) -> "Region":
        figures = overview and Figures(
            requests=overview.counts,
            vehicles=overview.vehicles,
            backlog=overview.backlog,
            last_batch_seconds=overview.batch_seconds,
        )
        return cls(
            name=name,
            nodes=len(network),
            south_west=Place(lat=float(network.lat.min()), lon=float(network.lon.min())),
            north_east=Place(lat=float(network.lat.max()), lon=float(network.lon.max())),
            service_area=operation.area.polygons() if operation.area else None,
            ready=bool(overview and overview.ready),
            figures=figures,
        )


class RegionList(BaseModel):
    regions: list[Region]
