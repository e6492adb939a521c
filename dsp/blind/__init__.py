"""Estimators that see a whole stretch of signal at once: for bursts, and for Auto."""
