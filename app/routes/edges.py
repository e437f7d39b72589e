"""Live travel times and closures."""

from fastapi import APIRouter

from structride.app.problems import bad_field, documented
from structride.app.regions import AllRegions, RegionName, Regions
from structride.app.schemas.edges import EdgeReceipt, EdgeUpdate, EdgeUpdates
from structride.app.service import Service
from structride.roads.traffic import CLOSED
from structride.units import TICKS_PER_SECOND, ticks

router = APIRouter(tags=["network"], responses=documented(404, 422, 503))


@router.post("/network/edges", status_code=202, responses=documented(400))
async def update_edges(body: EdgeUpdates, regions: AllRegions, region: RegionName = None) -> EdgeReceipt:
    """Set directed edges' times, close them, or take an update back. All are stored or none."""
    service = _only(regions, region)
    times: dict[tuple[str, str], int | None] = {}
    for index, edge in enumerate(body.edges):
        if not service.city.network.edges_between(edge.source, edge.target):
            raise bad_field(f"edges.{index}", "unknown_edge", f'No edge runs from "{edge.source}" to "{edge.target}".')
        times[edge.source, edge.target] = CLOSED if edge.closed else ticks(edge.seconds) if edge.seconds else None
    await service.store.update_edges(times)
    return EdgeReceipt(accepted=len(times))


@router.get("/network/edges")
async def list_edge_updates(regions: AllRegions, region: RegionName = None) -> EdgeUpdates:
    """List the updates in force."""
    edges = [
        EdgeUpdate(
            source=a, target=b, closed=time == CLOSED, seconds=None if time == CLOSED else time / TICKS_PER_SECOND
        )
        for a, b, time in await _only(regions, region).store.edge_updates()
    ]
    return EdgeUpdates.model_construct(edges=edges)


def _only(regions: Regions, name: str | None) -> Service:
    """Two networks may use the same node ids, so there is no safe guess."""
    service, *others = regions.named(name)
    if others:
        raise bad_field("region", "invalid_input", "There are several regions. Name one.")
    return service
