"""DVB-C to ETSI EN 300 429."""
