"""Rides booked ahead. Of `dispatch`, it may import `tracking`, `search` and `state`."""
