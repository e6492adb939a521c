"""The hot loops, compiled by Numba. Private: the classes that call them are the interface."""
