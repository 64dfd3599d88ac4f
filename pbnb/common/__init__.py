"""Small types and constants that every other package uses."""
