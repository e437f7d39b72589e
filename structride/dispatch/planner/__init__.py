"""Plans whole routes for rides that are known ahead. Of `dispatch`, it may import `state`.

`search.py` is the method, and `day.py` runs it for a file of bookings.
"""
