"""Runs a user's own algorithm, a plain Python class, behind a face that cannot break a promise.

It may import all of `dispatch` but the dispatcher.
"""
