"""The log and the metrics. It imports no route."""
