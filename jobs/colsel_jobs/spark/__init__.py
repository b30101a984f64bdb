"""colsel on Spark."""
