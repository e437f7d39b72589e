"""Simulated riders and vehicles. It may import `inputs`, `dispatch` and what they import."""
