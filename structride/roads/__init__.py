"""The road network: reading it, finding places on it, and travel times. It may import `tables` and `kernels`."""
