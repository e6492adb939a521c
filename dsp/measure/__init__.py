"""Measurements and display reductions: errors, theory, spectrum and density images."""
