"""Presets, themes and icons, read through importlib.resources so that they work from a wheel."""

from importlib.resources import files
from importlib.resources.abc import Traversable


def resource(*parts: str) -> Traversable:
    return files(__name__).joinpath(*parts)
