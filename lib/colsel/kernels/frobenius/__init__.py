"""Least squares: greedy, swaps, annealing and the ridge."""
