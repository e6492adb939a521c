"""The simulated channel's impairments."""
