"""The default gap, the format and the largest sizes, which the command line loads quickly."""

GAP = 0.01
#: The version of the tables' format, which covers the settings and every table.
FORMAT_VERSION = 2
MOST_DAYS = 90
MOST_SCENARIOS = 2000
