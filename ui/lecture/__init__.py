"""Lecture mode: the instrument on a projector."""
