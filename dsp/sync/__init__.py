"""The receiver's synchronisation stages: level, timing, frame and carrier."""
