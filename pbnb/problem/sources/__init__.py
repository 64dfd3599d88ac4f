"""Where the engine gets its scenarios: one protocol, and its two implementations."""
