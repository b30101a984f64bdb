"""Exact greedy selection, and its routes."""
