"""colsel on Hadoop Streaming, through mrjob."""
