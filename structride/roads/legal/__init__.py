"""Turns a map's rules into a graph in which every path is legal. It may import `roadmap`."""
