"""The names in a results folder."""

SCENARIO, SUMMARY, REPORT, PARAMETERS = "scenario.yaml", "summary.json", "report.html", "parameters.yaml"
TIMESERIES, COMMANDS, TICKS, EVENTS = "timeseries.csv", "commands.csv", "ticks.csv", "events.csv"
TABLES = (TIMESERIES, COMMANDS, TICKS, EVENTS)
UNITS, RIG, BAG, UNPACKED = "units.json", "rig.yaml", "bag", "from_bag"
EXPORT = "results"
COMPARISON = "comparison.csv"
BEFORE_RESET = "before_reset_"
