"""The master problem: stage 1 under the cuts."""
