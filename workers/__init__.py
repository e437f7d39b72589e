"""The batch worker and the webhook sender. They may import anything but `app`.

This folder is installed as `structride.workers`.
"""
