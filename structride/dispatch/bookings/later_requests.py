"""Requests booked for later, which wait outside the pool until their time draws near."""

import heapq

from structride.kernels.arrays import Records


class LaterRequests:
    def __init__(self) -> None:
        self._requests: dict[int, Records] = {}
        self._by_time: list[tuple[int, int]] = []

    def __contains__(self, number: int) -> bool:
        return number in self._requests

    def add(self, requests: Records) -> None:
        for row, (number, earliest) in enumerate(requests[["number", "earliest"]].tolist()):
            self._requests[number] = requests[row : row + 1].copy()
            heapq.heappush(self._by_time, (earliest, number))

    def remove(self, number: int) -> None:
        del self._requests[number]

    def take_until(self, time: int) -> list[Records]:
        due = []
        while self._by_time and self._by_time[0][0] <= time:
            if (request := self._requests.pop(heapq.heappop(self._by_time)[1], None)) is not None:
                due.append(request)
        return due
