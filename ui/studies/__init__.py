"""The Studies view: sweeps, and their curves."""
