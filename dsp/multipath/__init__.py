"""The links for dispersive channels: a decision-feedback equaliser, and OFDM."""
