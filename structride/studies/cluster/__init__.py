"""Makes a study's runs on a Dask cluster. It may import the rest of `studies`, but not `runner`.

`connection` and `packing` run on the user's machine, `task` in a Dask worker, and `process` in that worker's children.
"""
