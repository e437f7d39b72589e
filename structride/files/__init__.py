"""Tells what kind a file is, and opens archives within limits. It is quick to import.

Of this project, it imports only `errors`.
"""
