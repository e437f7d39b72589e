"""Helpers for code that numba compiles. They import nothing else of this project."""
