"""Finds and prices the vehicles that could take a request. Of `dispatch`, it may import `state`."""
