"""Turns restriction relations into runs of links that may not be driven."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from structride.roads.readers.osm.conditions import conditions

MOST_RUNS = 1000  # that are tried for one relation, whose via ways may branch
OBEYED = "Turn restrictions obeyed"
ALWAYS = "Turn restrictions for some hours, obeyed at all hours"
EXEMPT = "Turn restrictions that do not bind this fleet"
IDLE = "Turn restrictions on roads that are closed to this fleet, one-way against them or not in the file"
BROKEN = "Turn restrictions that could not be obeyed, since they are incomplete or their roads do not meet"


class Restriction(NamedTuple):
    kind: str  # such as no_left_turn or only_straight_on
    timed: bool
    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]


class Stretch(NamedTuple):
    """A link, by the file's ids."""

    way: int
    tail: int
    head: int


def read_restriction(relation: Any, vehicles: Sequence[str]) -> Restriction | None:
    """Return None if it does not bind a vehicle of these classes."""
    tags = dict(relation.tags)
    exempt = {name.strip() for name in tags.get("except", "").replace(",", ";").split(";")}
    if not exempt.isdisjoint(vehicles) or tags["type"].partition(":")[2] not in ("", *vehicles):
        return None
    keys = [*(f"restriction:{vehicle}" for vehicle in vehicles), "restriction"]
    kinds = [(tags[key].strip(), "hour_on" in tags or "day_on" in tags) for key in keys if key in tags]
    kinds += [(each.value, True) for key in keys for each in conditions(tags.get(f"{key}:conditional", ""))]
    if not kinds and any(key.startswith("restriction") for key in tags):
        return None
    kind, timed = kinds[0] if kinds else ("", False)
    if kind == "none" or kind.endswith("_on_red"):
        return None
    members = [(member.role, member.type, member.ref) for member in relation.members]
    wanted = ("from", "w"), ("via", "n"), ("via", "w"), ("to", "w")
    return Restriction(kind, timed, *([ref for *what, ref in members if tuple(what) == each] for each in wanted))


class Turns:
    def __init__(self, stretches: Sequence[Stretch]) -> None:
        self.banned: list[tuple[int, ...]] = []
        self.counts: Counter[str] = Counter()
        self._stretches = stretches
        self._on_way: dict[int, list[int]] = defaultdict(list)
        self._leaving: dict[int, list[int]] = defaultdict(list)
        for link, (way, tail, _) in enumerate(stretches):
            self._on_way[way].append(link)
            self._leaving[tail].append(link)

    def obey(self, restriction: Restriction | None) -> None:
        self.counts[self._ban(restriction) if restriction else EXEMPT] += 1

    def _ban(self, rule: Restriction) -> str:
        has_via = len(rule.via_nodes) == 1 or rule.via_ways
        if not (rule.kind.startswith(("no_", "only_")) and rule.from_ways and has_via and rule.to_ways):
            return BROKEN
        stretches, only = self._stretches, rule.kind.startswith("only_")
        approaches = [run for way in rule.from_ways for link in self._on_way[way] for run in self._through(rule, link)]
        turns = [
            (*run, link)
            for run in approaches
            for link in self._leaving[stretches[run[-1]].head]
            if stretches[link].way in rule.to_ways and self._is_meant(rule, run[-1], link)
        ]
        if only and not turns and not any(self._on_way[way] for way in rule.to_ways):
            turns = [(*run, -1) for run in approaches]  # the one way on is closed, or leaves the map
        if not turns:
            return BROKEN if (only and approaches) or self._lies_apart(rule) else IDLE
        if only:
            allowed = {turn[:length] for turn in turns for length in range(1, len(turn) + 1)}
            starts = {turn[:length] for turn in turns for length in range(1, len(turn))}
            turns = sorted(
                {(*run, then) for run in starts for then in self._leaving[stretches[run[-1]].head]} - allowed
            )
        self.banned += turns
        return ALWAYS if rule.timed else OBEYED

    def _through(self, rule: Restriction, link: int) -> Iterator[tuple[int, ...]]:
        """List the runs from a link to the via node, or along all the via ways, in whatever order they are listed."""
        stretches = self._stretches
        if not rule.via_ways:
            if stretches[link].head == rule.via_nodes[0]:
                yield (link,)
            return
        runs: list[tuple[int, ...]] = [(link,)]
        for run in runs:  # which grow meanwhile
            if {stretches[each].way for each in run[1:]} == set(rule.via_ways):
                yield run
            passed = {stretches[each].head for each in run}
            onward = self._leaving[stretches[run[-1]].head] if len(runs) < MOST_RUNS else []
            runs += [(*run, n) for n in onward if stretches[n].way in rule.via_ways and stretches[n].head not in passed]

    def _is_meant(self, rule: Restriction, arriving: int, leaving: int) -> bool:
        """From a way to itself, a U-turn is the way back and any other turn is the way on."""
        before, after = self._stretches[arriving], self._stretches[leaving]
        if before.way != after.way:
            return True
        turns_back = after.head == before.tail
        ends_here = all(
            self._stretches[n].head == before.tail for n in self._leaving[after.tail] if n in self._on_way[after.way]
        )
        return turns_back == (rule.kind.endswith("u_turn") or ends_here)

    def _lies_apart(self, rule: Restriction) -> bool:
        def nodes(ways: list[int]) -> set[int]:
            return {node for way in ways for link in self._on_way[way] for node in self._stretches[link][1:]}

        start, via, end = nodes(rule.from_ways), nodes(rule.via_ways) or set(rule.via_nodes), nodes(rule.to_ways)
        known = all(self._on_way[way] for way in (*rule.from_ways, *rule.via_ways, *rule.to_ways))
        return known and (via.isdisjoint(start) or via.isdisjoint(end))
