"""All that knows Redis. docs/storage.md describes the keys.

It may import `dispatch` and `roads`.
"""
