"""Restates one whole model as a core and a table of scenarios, and its solution back again."""
