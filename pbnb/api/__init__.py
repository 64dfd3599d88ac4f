"""The Python entry points, and the tasks that they share with the command line."""
