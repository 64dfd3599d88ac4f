"""What a rank knows of its own run: its clocks, its counts and when to stop."""
