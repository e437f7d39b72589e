"""Places with names."""

from typing import Literal

from pydantic import BaseModel, Field

from structride import places
from structride.app.schemas.common import Place
from structride.places.records import Kind


class NamedPlace(BaseModel):
    name: str = Field(examples=["Hauptstraße 12, Weinheim"])
    location: Place
    kind: Kind
    stop_id: str | None = Field(description="A stop's id in `--stops`.")
    region: str

    @classmethod
    def of(cls, found: places.NamedPlace, region: str) -> "NamedPlace":
        location = Place(lat=found.lat, lon=found.lon)
        return cls(name=found.name, location=location, kind=found.kind, stop_id=found.id, region=region)


class PlaceList(BaseModel):
    places: list[NamedPlace] = Field(description="The best first.")
    match: Literal["exact", "partial"] | None = Field(
        default=None,
        description="With `resolve`, set if the text means just one place. `partial` passes over a part of the text or "
        "of the name, such as a house number.",
    )


class MapLabel(BaseModel):
    name: str
    location: Place
    kind: Kind
    angle: float = Field(description="A street's direction, in degrees anticlockwise from east.")


class StreetMap(BaseModel):
    roads: list[list[float]] = Field(description="Up to 10,000 straight pieces: lat, lon, lat, lon, and 1 if main.")
    labels: list[MapLabel] = Field(description="Towns, stops and then streets, the longest first.")
