"""Forward error correction: LDPC and BCH codes, and CRC-8."""
