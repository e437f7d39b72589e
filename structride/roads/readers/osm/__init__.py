"""Reads OpenStreetMap. It may import the other readers' helpers."""
