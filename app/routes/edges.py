"""Live travel times, closures, and what the service has learned."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from fastapi import APIRouter

from structride.app.problems import bad_field, documented
from structride.app.regions import AllRegions, RegionName, Regions
from structride.app.routes.export import CsvResponse
from structride.app.schemas.common import to_ticks, to_time
from structride.app.schemas.edges import EdgeReceipt, EdgeUpdate, EdgeUpdates, LearnedTimes
from structride.app.service import Service
from structride.roads.edge_updates import Update
from structride.roads.learning.pace import Pace
from structride.roads.traffic import CLOSED, hourly_times_csv
from structride.store.layout import ACCURACY, PACE
from structride.units import NEVER, TICKS_PER_SECOND, ticks

router = APIRouter(tags=["network"], responses=documented(404, 422, 503))


@router.post("/network/edges", status_code=202, responses=documented(400))
async def update_edges(body: EdgeUpdates, regions: AllRegions, region: RegionName = None) -> EdgeReceipt:
    """Set directed edges' times, close them, or take an update back. All are stored or none."""
    service = _only(regions, region)
    network, now = service.city.network, int((await service.store.clock())[0])
    stored = defaultdict(list)
    for update in await service.store.edge_updates():
        stored[update.source, update.target].append(update)
    changes: dict[Update, Sequence[float] | None] = {u: None for each in stored.values() for u in each if u.ends <= now}
    for index, edge in enumerate(body.edges):
        if not network.edges_between(*(ends := (edge.source, edge.target))):
            raise bad_field(f"edges.{index}", "unknown_edge", f'No edge runs from "{edge.source}" to "{edge.target}".')
        span = to_ticks(edge.from_) if edge.from_ else -NEVER, to_ticks(edge.until) if edge.until else NEVER
        update = Update(*ends, CLOSED if edge.closed else ticks(edge.seconds or 0), *span)
        if update.time and update.ends <= now:
            raise bad_field(f"edges.{index}.until", "invalid_input", f"It must be after {to_time(now):%FT%TZ}.")
        for each in [update] if update.time or update.is_dated else stored[ends]:
            changes.pop(each, None)  # so that the last word on an edge is stored last
            changes[each] = [x for end in ends for x in network.place(network.node_named[end])] if update.time else None
        stored[ends].append(update)
    await service.store.update_edges(changes)
    return EdgeReceipt(accepted=len({(edge.source, edge.target, edge.from_, edge.until) for edge in body.edges}))


@router.get("/network/edges", response_model_exclude_unset=True)
async def list_edge_updates(regions: AllRegions, region: RegionName = None) -> EdgeUpdates:
    """List the updates in force, and those still to come."""
    store = _only(regions, region).store
    now = (await store.clock())[0]
    return EdgeUpdates.model_construct(edges=[_shown(each) for each in await store.edge_updates() if each.ends > now])


@router.get("/network/learned")
async def get_learned_times(regions: AllRegions, region: RegionName = None) -> LearnedTimes:
    """Tell what the service has learned of travel times, and how well its ETAs have held."""
    return LearnedTimes(**await _only(regions, region).store.learned(ACCURACY) or {})


@router.get("/network/learned.csv", response_class=CsvResponse, status_code=200)
async def export_learned_times(regions: AllRegions, region: RegionName = None) -> CsvResponse:
    """Export each edge's learned time by hour of day, as `--hourly-times` reads it."""
    service = _only(regions, region)
    network, usual = service.city.network, service.operation.hourly_times
    pace = Pace(network, usual)
    pace.recall(await service.store.learned(PACE))

    def text() -> Iterator[str]:  # it runs in a thread
        yield hourly_times_csv(pace.applied(network.open_time if usual is None else usual, pace.lasting()), network)

    return CsvResponse(text(), headers={"Content-Disposition": 'attachment; filename="hourly-times.csv"'})


@router.delete("/network/learned", status_code=202)
async def forget_learned_times(regions: AllRegions, region: RegionName = None) -> None:
    """Forget the learned times and the ETA errors at the next batch, and begin to learn anew."""
    await _only(regions, region).store.forget_times()


def _shown(update: Update) -> EdgeUpdate:
    span = {name: to_time(at) for name, at in (("from", update.begins), ("until", update.ends)) if abs(at) != NEVER}
    seconds = None if update.time == CLOSED else update.time / TICKS_PER_SECOND
    fields = {"source": update.source, "target": update.target, "seconds": seconds, "closed": seconds is None}
    return EdgeUpdate.model_validate(fields | span)


def _only(regions: Regions, name: str | None) -> Service:
    """Two networks may use the same node ids, so there is no safe guess."""
    service, *others = regions.named(name)
    if others:
        raise bad_field("region", "invalid_input", "There are several regions. Name one.")
    return service
