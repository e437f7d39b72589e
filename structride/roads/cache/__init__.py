"""Prepares a network once, and keeps the result on disk. It may import the rest of `roads`, but not `view`."""
