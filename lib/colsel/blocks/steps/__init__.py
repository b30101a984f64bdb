"""Passes that several methods share."""
