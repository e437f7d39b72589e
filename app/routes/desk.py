"""What needs a person, and how a day went."""

from functools import cache

from fastapi import APIRouter

from structride.app.desk.day_figures import day_figures
from structride.app.desk.trouble import TroubleFinder
from structride.app.problems import documented
from structride.app.regions import NamedOrFirst
from structride.app.schemas.common import Day
from structride.app.schemas.desk import DayFigures, TroubleList

router = APIRouter(tags=["desk"], responses=documented(404, 422, 503))
finder_of = cache(TroubleFinder)


@router.get("/trouble")
async def get_trouble(service: NamedOrFirst) -> TroubleList:
    """List what needs a person now: vehicles that are broken down or silent, and rides that are late or at risk."""
    return await finder_of(service).latest()


@router.get("/figures")
async def get_figures(service: NamedOrFirst, day: Day = None) -> DayFigures:
    """Read a day's figures, by default today's, for the whole fleet and for each vehicle."""
    return await day_figures(day or await service.today(), service)
