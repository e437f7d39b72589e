"""The algorithms that SARD is compared with.

They may import all of `dispatch` but the dispatcher.
"""
