"""Follows real vehicles: movement, GPS, finished stops and failures. It may import `search` and `state`."""
