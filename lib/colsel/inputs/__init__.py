"""From what the user gave to a dataset: sources, options, lookups, matching and advice."""
