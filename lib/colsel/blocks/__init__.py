"""Blocks of candidates, passes over them, and the local engine."""
