"""How large a table may be, in any format."""

MAX_BYTES = 512 << 20
"""Once unpacked."""
MAX_ROWS = 10_000_000
MAX_COLUMNS = 2000
MAX_TITLE_ROWS = 1000
"""Above the data, not counting comments."""
