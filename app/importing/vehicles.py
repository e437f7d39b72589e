"""Registers the vehicles of a fleet file, with their shifts."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from structride.app.importing.answers import Answer, explain
from structride.client import Client, Problem, Vehicle
from structride.client.models import Break, Place, Repeat, Shift
from structride.dispatch.settings import DAY
from structride.errors import InputError
from structride.inputs.columns.cells import WEEKDAYS
from structride.inputs.fleet_file import FleetFile
from structride.inputs.named_places import Resolver
from structride.inputs.shifts import WrittenShifts
from structride.inputs.times.reading import EPOCH
from structride.kernels.arrays import Floats
from structride.tables.table import LINE


class FleetImport:
    """Reads and checks the whole file before anything is sent."""

    def __init__(self, client: Client, file: FleetFile, search: Resolver, zone: ZoneInfo, now: datetime) -> None:
        self._client, self._file, self._zone, self._now = client, file, zone, now
        self._ids, self._depots = file.ids(), [Place(*point) for point in file.depots(search).tolist()]
        self._sizes = {name: each.tolist() for name, each in file.places(None).items() if name in file.table}
        written = file.shifts(on_dates=True)
        self._shifts: list[list[Shift]] = [[] for _ in self._ids]
        for row in np.flatnonzero(np.isfinite(written.start)).tolist():
            self._shifts[file.vehicles[row]].append(self._shift(written, row))
        days = [self._day(shift) for shifts in self._shifts for shift in shifts if not shift.repeat]
        self._dates = (min(days), max(days)) if days else None
        file.report().tell()

    def run(self, *, dry_run: bool, force: bool) -> Iterator[Answer]:
        table = self._file.table
        for number, (name, row) in enumerate(zip(self._ids, self._file.first_rows.tolist(), strict=True)):
            try:
                answer, detail = self._send(number, self._depots[row], dry_run=dry_run, force=force)
            except Problem as problem:
                advice = " To change the shifts all the same, pass --force." * bool(problem.request_ids)
                answer, detail = "refused" if problem.status == 409 else "invalid", explain(problem) + advice
            except InputError as error:
                answer, detail = "invalid", str(error)
            yield Answer(table.path.name, table.cells[LINE][row], name, answer, detail)

    def _send(self, number: int, depot: Place, *, dry_run: bool, force: bool) -> tuple[str, str]:
        name, sizes = self._ids[number], {size: counts[number] for size, counts in self._sizes.items()}
        known = self._known(name)
        before = self._client.get_shifts(name) if known and known.has_shifts else []
        shifts = [*filter(self._is_kept, before), *self._shifts[number]] if self._shifts[number] else before
        resized = not known or any(getattr(known, size) != count for size, count in sizes.items())
        rostered = set(map(self._gist, shifts)) != set(map(self._gist, before))
        if resized and not dry_run:  # one that is known may be on the road
            self._client.put_vehicle(name, (known and known.location) or depot, **sizes)
        if rostered and not dry_run:
            self._client.put_shifts(name, shifts, force=force)
        detail = ", ".join(
            [*(f"{size} {count}" for size, count in sizes.items()), f"shifts {len(shifts)}"]
        ).capitalize()
        if not (resized or rostered):
            return "unchanged", f"{detail}."
        return (("registered", "to_register"), ("updated", "to_update"))[bool(known)][dry_run], f"{detail}."

    def _known(self, name: str) -> Vehicle | None:
        try:
            return self._client.get_vehicle(name)
        except Problem as problem:
            if problem.status != 404:
                raise
            return None

    def _is_kept(self, shift: Shift) -> bool:
        """A roster for next week leaves this week's shifts alone. Weekly shifts replace all."""
        if shift.repeat or not self._dates or shift.ends_at < self._now:
            return False
        return not self._dates[0] <= self._day(shift) <= self._dates[1]

    def _shift(self, written: WrittenShifts, row: int) -> Shift:
        """One with no date repeats every week, from its last day before today."""
        base, repeat = EPOCH.replace(tzinfo=self._zone), None
        if not written.dated:
            today, days = self._now.astimezone(self._zone).date(), written.weekdays[row]
            first = next(day for back in range(1, 8) if (day := today - timedelta(back)).weekday() in days)
            base = datetime.combine(first, time(), self._zone)
            repeat = Repeat(days=[WEEKDAYS[day][:3] for day in sorted(days)], timezone=self._zone.key)

        def at(times: Floats) -> datetime:
            return base + timedelta(seconds=float(times[row]))

        breaks = []
        if (seconds := float(written.break_seconds[row])) > 0:
            breaks = [Break(earliest=at(written.break_earliest), latest=at(written.break_latest), seconds=seconds)]
        longest = written.max_seconds[row]
        return Shift(
            starts_at=at(written.start),
            ends_at=at(written.end),
            depot=self._depots[row],
            breaks=breaks,
            max_seconds=float(longest) if longest < DAY else None,  # the service has no longer shifts
            repeat=repeat,
        )

    def _day(self, shift: Shift) -> date:
        return shift.starts_at.astimezone(self._zone).date()

    def _gist(self, shift: Shift) -> object:
        """Leave out the first date of a shift that repeats, which moves on from one import to the next."""
        times = [shift.starts_at, shift.ends_at, *(t for each in shift.breaks for t in (each.earliest, each.latest))]
        local = [each.astimezone(self._zone) for each in times]
        repeat = shift.repeat and (frozenset(shift.repeat.days or ()), shift.repeat.until, *shift.repeat.except_on)
        return (
            repeat,
            shift.depot,
            shift.max_seconds,
            *(each.time() if repeat else each for each in local),
            *(each.seconds for each in shift.breaks),
        )
