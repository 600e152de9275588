"""Result files, metrics and reports."""
