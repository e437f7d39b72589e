"""Made-up cities and trips. It imports neither `replay` nor `loadtest`."""
