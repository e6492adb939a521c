"""Sweeps: the same measurement at many settings."""
