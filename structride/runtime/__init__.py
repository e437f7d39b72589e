"""Child processes, garbage collection and timing. It imports nothing else of this project."""
