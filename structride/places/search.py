"""Searches a network's places by name, and names the place at a coordinate."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from rapidfuzz import fuzz
from scipy.spatial import KDTree

from structride.kernels.arrays import Flags, Floats
from structride.places.gazetteer import Gazetteer, build_gazetteer
from structride.places.index import Index, query_words
from structride.places.labels import Labels
from structride.places.osm import MapNames
from structride.places.records import Entry, NamedPlace, in_space
from structride.roads.network import OUTSIDE, Network

PREFERENCE = {"stop": 0.15, "town": 0.06, "street": 0.04, "landmark": 0.0, "address": 0.02}
NAMING_METERS = {"stop": 40, "address": 40, "landmark": 25}  # a coordinate this near to one takes its name
STREET_METERS = 250
ONE_PLACE_METERS = 150  # namesakes this near to each other leave no doubt about where to go
WHOLE = 0.97


class Match(NamedTuple):
    place: NamedPlace
    score: float
    fit: float
    covered: float


class Resolved(NamedTuple):
    """What a text in a file means. With no `place`, `candidates` are those that it may mean."""

    place: NamedPlace | None
    candidates: Sequence[NamedPlace] = ()
    exact: bool = True  # false where a part of the text was passed over, or a part of the name is not in the text


class Places:
    """Offers only places where a ride can begin: near the network, and for which `served` holds."""

    def __init__(
        self,
        network: Network,
        gazetteer: Gazetteer | None = None,
        stops: Sequence[Entry] = (),
        served: Callable[[Floats, Floats], Flags] | None = None,
    ) -> None:
        self._map = gazetteer or build_gazetteer(MapNames())
        self._indexes = Index(stops), self._map.names
        self.stops = self._indexes[0].places
        self._stop_with_id = {stop.id: stop for stop in self.stops}
        self._centre = in_space(np.median(network.lat), np.median(network.lon))
        self._priors = []
        for index in self._indexes:
            usable = (network.snap(index.lat, index.lon) != OUTSIDE) & (
                served(index.lat, index.lon) if served else True
            )
            prior = np.select([index.kind == kind for kind in PREFERENCE], list(PREFERENCE.values()))
            self._priors.append(np.where(usable, prior, -np.inf))
        self._spots: list[tuple[KDTree, list[NamedPlace], int]] = []
        for kind, meters in NAMING_METERS.items():
            index = self._indexes[kind != "stop"]
            rows = np.flatnonzero(index.kind == kind)
            self._spots.append((KDTree(index.points[rows]), [index.places[row] for row in rows], meters))

    def __len__(self) -> int:
        return sum(len(index.places) for index in self._indexes)

    @cached_property
    def labels(self) -> Labels:
        return Labels(self._map, self.stops)

    def matches(self, text: str, limit: int = 10, *, near: tuple[float, float] | None = None) -> list[Match]:
        """Return the best first. Of those that fit equally, the nearer to `near` or the map's middle come first."""
        return self._best(text, limit, near)[0]

    def resolve(self, text: str) -> Resolved:
        """Find the one place that a text means, without guessing between several or at a misspelling."""
        if stop := self._stop_with_id.get(text):
            return Resolved(stop)
        matches, used = self._best(text, 50, None)
        dropped = set(_query(text)) - set(used)
        sure = [match for match in matches if match.fit > WHOLE]
        whole = [match for match in sure if match.covered > WHOLE]
        named = [match for match in matches if query_words(match.place.name) == query_words(text)]
        stops = [match for match in whole if match.place.kind == "stop"]
        chosen = [match.place for match in stops or (named if "," in text else []) or whole or sure]
        elsewhere = any(word.isalpha() and len(word) > 1 and self._knows(word) for word in dropped)  # another town's
        if chosen and _together(chosen) and not elsewhere:
            return Resolved(chosen[0], exact=bool(whole) and not dropped)
        return Resolved(None, chosen or [match.place for match in matches])

    def name_at(self, lat: float, lon: float) -> NamedPlace | None:
        """Return the stop, address or landmark at a coordinate, or else the nearest street, placed right there."""
        point = in_space(lat, lon)[0]
        found: list[tuple[float, NamedPlace]] = []
        for tree, places, meters in self._spots:
            gap, row = tree.query(point, distance_upper_bound=meters)
            if gap <= meters:
                found.append((-1 if places[row].kind == "stop" else gap, places[row]))
        if found:
            return min(found, key=lambda pair: pair[0])[1]
        gap, mark = self._map.marks.query(point, distance_upper_bound=STREET_METERS)
        if gap > STREET_METERS:
            return None
        street = self._map.names.places[int(self._map.street_of_mark[mark])]
        return street._replace(name=street.name.partition(" (near ")[0], lat=lat, lon=lon)  # that is of its middle

    def _best(self, text: str, limit: int, near: tuple[float, float] | None) -> tuple[list[Match], list[str]]:
        """Return the matches, and the words of the text that they have."""
        query = _query(text)
        for words, misspelled in self._attempts(query, len(query_words(text.partition(",")[0]))):
            if matches := self._matches(words, limit, near, misspelled=misspelled):
                return matches, words
        return [], []

    def _knows(self, word: str) -> bool:
        return any(index.knows(word) for index in self._indexes)

    def _attempts(self, query: list[str], before_comma: int) -> Iterator[tuple[list[str], bool]]:
        """Ask for less and less: a map may lack the postcode, the town or the house number."""
        known = [word for n, word in enumerate(query) if n < before_comma or self._knows(word)]
        no_postcode = [word for word in known if not (word.isdigit() and len(word) > 3)]
        street = _without_house_number(no_postcode)
        head = query[:before_comma]
        tries = [(query, False), (no_postcode, False), (street, False), (query, True), (street, True)]
        tries += [(head, False), (_without_house_number(head), True)]
        for number, attempt in enumerate(tries):
            if attempt[0] and attempt not in tries[:number]:
                yield attempt

    def _matches(
        self, query: list[str], limit: int, near: tuple[float, float] | None, *, misspelled: bool
    ) -> list[Match]:
        centre, typed, matches = in_space(*near) if near else self._centre, " ".join(query), []
        for index, prior in zip(self._indexes, self._priors, strict=True):
            place, fit, covered = index.hits(query, misspelled=misspelled)
            kilometers = np.linalg.norm(index.points[place] - centre, axis=1) / 1000
            score = np.where(covered > 0, fit + 1.5 * covered, -np.inf) + prior[place]
            score -= (0.1 if near else 0.01) * kilometers / (kilometers + 5)
            if not any(word[0].isdigit() for word in query):  # a street, rather than each of its houses
                score[index.kind[place] == "address"] -= 1
            rows = np.argpartition(-score, 3 * limit)[: 3 * limit] if len(score) > 3 * limit else range(len(score))
            for row in rows:
                if np.isfinite(score[row]):
                    found = index.places[place[row]]
                    in_order = fuzz.ratio(typed, " ".join(query_words(found.name.partition(",")[0].partition(" (")[0])))
                    matches.append(Match(found, score[row] + in_order / 2000, fit[row], covered[row]))
        best: list[Match] = []
        for match in sorted(matches, key=lambda match: (-match.score, match.place.name)):
            if not any(each.place.name == match.place.name and _together([each.place, match.place]) for each in best):
                best.append(match)
        return best[:limit]


def _query(text: str) -> list[str]:
    """Leave out a state, as in "Albany, NY 12207"."""
    return query_words(re.sub(r",\s*[A-Z]{2}\b(?=\s*(\d{5}|,|$))", ",", text[:500]))


def _together(places: list[NamedPlace]) -> bool:
    points = in_space([each.lat for each in places], [each.lon for each in places])
    return bool(np.linalg.norm(points - points[0], axis=1).max() <= ONE_PLACE_METERS)


def _without_house_number(query: list[str]) -> list[str]:
    """Drop the first number that is no ordinal, such as 12, 12a or 12-14."""
    first = next((n for n, word in enumerate(query) if word[0].isdigit() and not word[-2:].isalpha()), len(query))
    last = first + 1
    if query[last:] and (query[last].isdigit() or query[last] in ("a", "b", "c", "d")) and first:
        last += 1
    return query[:first] + query[last:]
