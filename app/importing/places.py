"""Finds places by name through a service's own search."""

from structride.client import Client
from structride.places import NamedPlace
from structride.places.search import Resolved


def resolve_by(client: Client, region: str | None, text: str) -> Resolved:
    answer = client.resolve_place(text[:500], region=region)
    found = [NamedPlace(each.name, *each.location, each.kind, each.stop_id) for each in answer.places]  # type: ignore[arg-type]
    return Resolved(found[0], exact=answer.match == "exact") if answer.match else Resolved(None, found)
