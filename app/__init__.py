"""The instrument without its window: setups, the engine and the commands."""
