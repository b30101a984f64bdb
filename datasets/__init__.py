"""The demo table, and generators of test matrices. Not part of the installed package."""
