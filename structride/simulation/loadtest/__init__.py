"""Sends a trip file through a running service. It imports neither `replay` nor `samples`."""
