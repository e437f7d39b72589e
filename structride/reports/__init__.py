"""Pages of charts that need nothing but a browser.

It may import `simulation`.
"""
