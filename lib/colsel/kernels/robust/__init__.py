"""Corrupted data: self-representation, and subspaces that outliers do not sway."""
