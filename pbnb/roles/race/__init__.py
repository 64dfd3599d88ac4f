"""The extensive form, run beside the tree for as long as it may close the gap first."""

#: The role that solves the extensive form, as messages and statistics name it.
RACER = "extensive"
