"""The `darm-dprs` baseline and its Q-network. It may import what the other baselines do."""
