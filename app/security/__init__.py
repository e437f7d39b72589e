"""Who may call the API, and how much. It imports no route."""
