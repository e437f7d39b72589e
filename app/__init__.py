"""What people and clients talk to: the API, the pages and the command line. It may import anything.

This folder is installed as `structride.app`.
"""
