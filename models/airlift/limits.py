"""The default gap and the largest sizes, in a module that the command line loads quickly."""

GAP = 0.01
MOST_DAYS = 90
MOST_SCENARIOS = 2000
