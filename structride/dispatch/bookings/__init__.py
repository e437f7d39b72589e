"""Rides booked ahead, and the shifts that they are promised on. Of `dispatch`, it may import `planner` and all below.

Each shift has a route for its whole day. The near part of that route is the driver's schedule, which SARD works on.
SARD sees the far part as one more stop, due at the latest time that keeps the rest feasible.

`bookings.py` takes the events, `decisions.py` answers riders, `progress.py` hands stops to drivers as the day goes on,
and `repair.py` mends the plan. Each works on a `Draft`, and adopts it only if it succeeds.
"""
