"""From bits to waveform: constellations, the test payload, frames and pulse shapes."""
