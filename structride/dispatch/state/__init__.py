"""Requests, schedules and loads in flat arrays, and insertion. It imports no other part of `dispatch`."""
