"""The clock, the regions, health checks and metrics."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from structride.app.monitoring import metrics
from structride.app.problems import Refusal, documented
from structride.app.regions import AllRegions, NamedOrFirst, RegionName
from structride.app.schemas.common import Clock, Health, to_time
from structride.app.schemas.regions import Region, RegionList

router = APIRouter(tags=["operations"])


@router.get("/clock", responses=documented(404, 422, 503))
async def get_clock(service: NamedOrFirst) -> Clock:
    """Read service time, in which every time in the API is given."""
    now, speed = await service.store.clock()
    return Clock(now=to_time(now), speed=speed, timezone=str(service.operation.timezone))


@router.get("/regions")
async def list_regions(regions: AllRegions) -> RegionList:
    """List the regions with their live figures."""
    overviews = await regions.overviews()
    return RegionList(
        regions=[
            Region.of(name, each.city.network, each.operation, overviews[name])
            for name, each in regions.by_name.items()
        ]
    )


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def get_health() -> Health:
    """Answer as long as this process runs."""
    return Health(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=documented(404, 422, 503))
async def get_readiness(regions: AllRegions, region: RegionName = None) -> Health:
    """Answer 200 when Redis answers and a worker is committing batches, in one region or in all."""
    for name, overview in (await regions.overviews(region)).items():
        if overview is None:
            raise Refusal(503, "store_unavailable", f"Redis does not answer for region {name}.")
        if not overview.ready:
            raise Refusal(503, "no_worker", f"No worker is committing batches in region {name}. One may be starting.")
    return Health(status="ready")


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(regions: AllRegions) -> Response:
    """Read every region's figures, and this process's own, in Prometheus's text format."""
    return Response(metrics.render(await regions.overviews()), media_type=CONTENT_TYPE_LATEST)
