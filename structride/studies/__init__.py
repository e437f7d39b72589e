"""Many replays at once: comparisons, sweeps and fleet sizing.

It may import `reports` and `simulation`.
"""
