"""DVB-S2 and S2X (ETSI EN 302 307-1 and -2): normal and short frames, with a transport stream."""
