"""Every option, declared once. The command line, its help and the checks all follow from these tables.

Light to import, so that the command line's help is instant.
"""

from colsel.options.methods import GREEDY_ON_HADOOP, METHODS

__all__ = ["GREEDY_ON_HADOOP", "METHODS"]
