"""Finds requests by when they are due, and by their rider's name, phone or id."""

import re
from collections.abc import AsyncIterator
from typing import Any

from structride.places.words import words
from structride.store.api_store import RequestRecord
from structride.store.async_connection import AsyncConnection
from structride.store.layout import DUE_SCALE
from structride.store.records import StoredRider, encode

SCANNED_AT_ONCE = 2000
PHONE_DIGITS = 7  # the end of a number, which is the same with and without its country's and its area's codes
PART_OF_ID = re.compile(r"(?:[a-z0-9_-]+-)?([0-9a-f]{4,20})")

Found = list[tuple[int, RequestRecord]]  # each with its place in the order, which is a cursor


def stored_rider(name: str | None, phone: str | None, note: str | None) -> StoredRider | None:
    given = {field: text for field, text in {"name": name, "phone": phone, "note": note}.items() if text}
    return (
        StoredRider(text=encode(given), terms=f" {' '.join(words(name or ''))} #{_digits(phone or '')}")
        if given
        else None
    )


class Finder:
    def __init__(self, connection: AsyncConnection) -> None:
        self._connection, self._client, self._keys = connection, connection.client, connection.keys

    async def due(self, span: tuple[int, int] | None, *, open_only: bool, after: int | None, count: int) -> Found:
        """Return those whose earliest pickup is from one time up to another, soonest first."""
        start, end = (span[0] * DUE_SCALE, f"({span[1] * DUE_SCALE}") if span else (0, "+inf")
        ranked = await self._due("open" if open_only else "due", max(start, (after or -1) + 1), end, count)
        return await self._read([(int(score), name) for name, score in ranked])

    async def open_until(self, time: int, count: int) -> list[str]:
        """Return the ids of the requests that have not ended and are due by then, soonest first."""
        return [name for name, _ in await self._due("open", 0, (time + 1) * DUE_SCALE, count)]

    async def search(self, text: str, *, after: int | None, count: int) -> Found:
        """Return those that are still open, soonest first, and then the rest, latest first."""
        ids = list({name async for name in self._matching(text)})
        if not ids:
            return []
        await self._catch_up()
        coming, due = [await self._client.zmscore(self._keys.list(name), ids) for name in ("open", "due")]
        order = sorted(zip(ids, coming, due, strict=True), key=lambda row: (not row[1], row[1] or -(row[2] or 0)))
        return await self._read([(rank, row[0]) for rank, row in enumerate(order, 1)][after or 0 :][:count])

    async def _matching(self, text: str) -> AsyncIterator[str]:
        """Each word must begin a word of the name, and the digits must be in the phone number."""
        if part := PART_OF_ID.fullmatch(text.strip().lower()):
            async for name in self._scan("all", f"*-{part[1]}*"):
                yield name
        typed = [f" {word}" for word in words(text) if word.isalpha()]
        digits = _digits(text).lstrip("0")[-PHONE_DIGITS:]
        if typed or len(digits) >= 3:
            async for member in self._scan("riders", f"*{max([*typed, digits], key=len)}*"):
                terms, _, name = member.rpartition(" ")
                if all(word in terms for word in typed) and digits in terms:
                    yield name

    async def _scan(self, name: str, pattern: str) -> AsyncIterator[str]:
        async for member, _ in self._client.zscan_iter(self._keys.list(name), pattern, SCANNED_AT_ONCE):
            yield member

    async def _due(self, name: str, start: int, end: int | str, count: int) -> Any:
        await self._catch_up()
        return await self._client.zrangebyscore(self._keys.list(name), start, end, 0, count, withscores=True)

    async def _catch_up(self) -> None:
        while await self._connection.run("list_by_due", confirm=False):
            pass

    async def _read(self, ranked: list[tuple[int, str]]) -> Found:
        reads = self._client.pipeline(transaction=False)
        for _, name in ranked:
            reads.hgetall(self._keys.request(name))
        return [(rank, record) for (rank, _), record in zip(ranked, await reads.execute(), strict=True) if record]


def _digits(text: str) -> str:
    return "".join(str(int(digit)) for digit in re.findall(r"\d", text))
