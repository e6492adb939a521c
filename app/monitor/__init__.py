"""Long measurements: errored seconds, trends, events, limits and the log."""
