"""Learns travel times from what vehicles have driven. It may import the rest of `roads`."""
