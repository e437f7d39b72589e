"""SARD as the StructRide paper has it, and nothing else. Of `dispatch`, it may import `search` and `state`.

Algorithm 1 is `graph_building.py`, Algorithm 2 is `grouping.py` and Algorithm 3 is `rounds.py`.
`paper_sard.py` runs them for one batch.
"""
