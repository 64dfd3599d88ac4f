"""Reading and checking a planner's tables and settings."""
