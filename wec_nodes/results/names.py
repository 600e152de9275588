"""The names in a results folder."""

SCENARIO, SUMMARY, REPORT, PARAMETERS = "scenario.yaml", "summary.json", "report.html", "parameters.yaml"
TIMESERIES, COMMANDS, TICKS, EVENTS = "timeseries.csv", "commands.csv", "ticks.csv", "events.csv"
TABLES = (TIMESERIES, COMMANDS, TICKS, EVENTS)
UNITS, RIG, BAG = "units.json", "rig.yaml", "bag"
UNPACKED = "from_bag"
"""Where a replay that has no run.json keeps its devices."""
EXPORT, INPUTS = "results", "inputs"
COMPARISON = "comparison.csv"
BEFORE_RESET = "before_reset_"
