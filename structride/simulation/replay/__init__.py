"""Drives the dispatcher from a trip file, with no service. It imports neither `loadtest` nor `samples`."""
