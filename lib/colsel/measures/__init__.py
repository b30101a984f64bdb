"""What follows from some picks: errors, baselines, neighbours and factors."""
