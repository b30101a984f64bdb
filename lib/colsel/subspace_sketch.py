"""Pickles made by bd4c870 look for the class here."""

from colsel.results.subspace_sketch import SubspaceSketch as SubspaceSketch
