"""Reads users' trip and fleet files. It may import `dispatch`, `roads` and `tables`."""
