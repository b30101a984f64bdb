"""Advice and warnings about a table and its picks."""
