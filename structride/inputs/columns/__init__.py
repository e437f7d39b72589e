"""Decides which column of a trip or fleet file is which, and tells the user.

It may import `times` and `tables`.
"""
