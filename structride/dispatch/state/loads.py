"""A load is four counts, packed 16 bits each in one integer: seats, wheelchair places, luggage and privacy.

Loads add and subtract as plain integers, and one subtraction compares all four counts with a capacity.
A party takes one unit of a vehicle's privacy and a private party takes it all, so that it rides alone.
"""

from structride.kernels.compiling import inner

COUNT = 0x7FFF
GUARDS = 0x4000_8000_8000_8000  # a bit above each count, which a borrow from that count clears
ALL_PRIVACY = 1000


def party_load(seats: int, wheelchairs: int = 0, luggage: int = 0, *, private: bool = False) -> int:
    return _packed(seats, wheelchairs, luggage, ALL_PRIVACY if private else 1)


def vehicle_capacity(seats: int, wheelchairs: int = 0, luggage: int = 0) -> int:
    return _packed(seats, wheelchairs, luggage, ALL_PRIVACY)


def larger_of(one: int, other: int) -> int:
    """Take the larger of each count."""
    return sum(max(one & (COUNT << shift), other & (COUNT << shift)) for shift in (0, 16, 32, 48))


def _packed(*counts: int) -> int:
    if not all(0 <= count <= ALL_PRIVACY for count in counts):
        raise ValueError(f"not a load: {counts[:3]}")
    return sum(count << (16 * lane) for lane, count in enumerate(counts))


@inner
def fits(load: int, capacity: int) -> bool:
    return ((capacity | GUARDS) - load) & GUARDS == GUARDS


@inner
def seats(load: int) -> int:
    return load & COUNT


@inner
def wheelchair_places(load: int) -> int:
    return seats(load >> 16)


@inner
def spare_seats(load: int, capacity: int) -> int:
    """Count those that a newcomer could have, which is none beside a private party."""
    return 0 if load >> 48 >= ALL_PRIVACY else max(seats(capacity) - seats(load), 0)


@inner
def most_parties(capacity: int) -> int:
    """Each takes at least a seat, a wheelchair place or a luggage place."""
    return seats(capacity) + wheelchair_places(capacity) + seats(capacity >> 32)
