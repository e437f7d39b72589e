"""What the default `sard` adds to the paper: a forecast, prices, repositioning and exchanges.

Of `dispatch`, it may import `sard`, `tracking`, `search` and `state`.
"""
