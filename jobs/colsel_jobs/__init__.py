"""The jobs: the command line, and the Spark and Hadoop engines."""
