"""The entrywise lp norm: regression, coresets and search."""
