"""Delimited text: lines, records, and what is guessed about a table."""
