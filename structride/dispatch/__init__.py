"""The dispatch engine. Start at `dispatcher.py`. The paper's three algorithms are in `sard/`.

It is told what happened and when, and knows nothing of Redis, HTTP or the wall clock. It may import `roads`.
"""
