"""What each command in `cli.py` does."""
