"""All that knows Redis. docs/internals/storage.md describes the keys.

It may import `dispatch` and `roads`.
"""
