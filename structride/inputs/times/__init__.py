"""Reads dates and times, however they are spelled.

It may import `tables`.
"""
