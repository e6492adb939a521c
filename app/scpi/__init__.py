"""Remote control by SCPI over TCP."""
