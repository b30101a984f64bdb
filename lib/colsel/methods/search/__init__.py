"""``search``: swaps and annealing in a pool on the driver, which each pass renews."""
