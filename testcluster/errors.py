"""What can go wrong while starting or stopping the cluster."""


class ClusterError(RuntimeError):
    """The cluster could not be started or stopped."""


class MissingToolError(ClusterError):
    """This machine lacks something the cluster needs (java, javac, mvn, pyspark); tests may skip on it."""
