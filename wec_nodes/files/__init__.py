"""Users' files in and out: text, YAML, the shipped files, and the rule for outputs."""
