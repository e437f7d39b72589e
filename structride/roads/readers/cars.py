"""What OpenStreetMap's tags mean for a car."""

from collections.abc import Mapping, Sequence

from structride.roads.readers.speeds import speed_limit
from structride.roads.roadmap import Rule

Tags = Mapping[str, str]

CLASS_SPEEDS = {  # km/h, where no limit is tagged
    **{"motorway": 100, "trunk": 80, "primary": 50, "secondary": 50, "tertiary": 40},
    **{"motorway_link": 60, "trunk_link": 50, "primary_link": 40, "secondary_link": 40, "tertiary_link": 30},
    **{"unclassified": 30, "residential": 30, "road": 30, "service": 15, "living_street": 10},
    **{"track": 15, "busway": 30, "pedestrian": 10},
}
FAST = 70  # km/h
RESERVED = {"track", "busway", "pedestrian"}  # closed unless a tag for vehicles opens them
OFF_STREET = {"driveway", "parking_aisle", "drive-through", "emergency_access"}
VEHICLES = ("motorcar", "motor_vehicle", "vehicle")  # the most specific first
ALLOWED = {
    "yes",
    "permissive",
    "designated",
    "destination",
    "customers",
    "public",
    "official",
    "discouraged",
    "unknown",
}
PASSABLE = {
    *("no", "entrance", "gate", "lift_gate", "swing_gate", "sliding_gate", "toll_booth", "border_control"),
    *("checkpoint", "sally_port", "cattle_grid", "height_restrictor", "arch", "kerb", "bump_gate"),
}
IMPLIED_LIMITS = ("maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")


def is_open(access: str) -> bool:
    return any(part.strip().lower() in ALLOWED for part in access.split(";"))


def is_for_destinations(access: str) -> bool:
    parts = {part.strip().lower() for part in access.split(";")} & ALLOWED
    return bool(parts) and parts <= {"destination", "customers"}


def vehicle_classes(access: Sequence[str]) -> tuple[str, ...]:
    """Name the keys that speak of a fleet that may use the roads for taxis, buses, both or neither."""
    return (*access, "psv", *VEHICLES) if access else VEHICLES


def directions(tags: Tags, vehicles: Sequence[str]) -> dict[str, str]:
    """Tell whether a way may be driven "forward", in the order of its nodes, and "backward", and on what terms."""
    if tags.get("area") == "yes" or tags.get("impassable") == "yes" or tags.get("smoothness") == "impassable":
        return {}
    if tags["highway"] == "service" and tags.get("service") in OFF_STREET:
        return {}
    implied = tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular")
    match _first(tags, *(f"oneway:{vehicle}" for vehicle in vehicles), "oneway"):
        case "yes" | "true" | "1":
            ways = ["forward"]
        case "-1" | "reverse":
            ways = ["backward"]
        case "no" | "false" | "0" | "alternating":
            ways = ["forward", "backward"]
        case "reversible":  # at any hour it may be running the other way
            ways = []
        case _:
            ways = ["forward"] if implied else ["forward", "backward"]
    reserved = tags["highway"] in RESERVED
    by_default = "yes" if not reserved or (tags["highway"] == "busway" and "bus" in vehicles) else "no"
    terms = {way: _access(tags, vehicles if reserved else (*vehicles, "access"), f":{way}") for way in ways}
    return {way: access or by_default for way, access in terms.items() if is_open(access or by_default)}


def rules(tags: Tags, limit: float) -> Rule:
    """Tell whether a vehicle may stop on a way, and turn round on it."""
    highway, found = tags["highway"], Rule.NONE
    underground = tags.get("tunnel", "no") != "no" or tags.get("location") == "underground"
    if highway == "motorway" or highway.endswith("_link") or tags.get("motorroad") == "yes" or underground:
        found |= Rule.NO_STOPPING
    if highway.startswith(("motorway", "trunk")) or limit >= FAST or tags.get("divider", "no") != "no":
        found |= Rule.NO_TURNING_ROUND
    return found


def tagged_limit(tags: Tags, direction: str) -> float | None:
    keys = (f"maxspeed:motorcar:{direction}", "maxspeed:motorcar", f"maxspeed:{direction}", "maxspeed")
    if limit := next((limit for key in keys if key in tags and (limit := speed_limit(tags[key]))), None):
        return limit
    # The law's limit for the area is no guide to the speed on a driveway or a back street.
    implied = next((limit for key in IMPLIED_LIMITS if key in tags and (limit := speed_limit(tags[key]))), None)
    usual = CLASS_SPEEDS[tags["highway"]]
    return implied if implied and (implied < usual or usual > CLASS_SPEEDS["residential"]) else None


def blocks(tags: Tags, vehicles: Sequence[str]) -> bool:
    """Tell whether a node with a barrier tag stops a car."""
    if access := _access(tags, (*vehicles, "access")):
        return not is_open(access)
    return tags["barrier"] not in PASSABLE or tags.get("locked") == "yes" or tags.get("kerb") == "raised"


def _access(tags: Tags, keys: Sequence[str], direction: str = "") -> str:
    """The most specific key decides. But a ban on buses or taxis does not shut out a fleet that could go as cars."""
    values = ((key, _first(tags, key + direction, key)) for key in keys if key in tags or key + direction in tags)
    return next((value for key, value in values if key in (*VEHICLES, "access") or is_open(value)), "")


def _first(tags: Tags, *keys: str) -> str:
    return next((tags[key].strip().lower() for key in keys if key in tags), "")
