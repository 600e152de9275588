"""Any table that a user brings: its format, layout, headings, units and sampling."""
