"""Pickles made by bd4c870 look for the class here."""

from colsel.results.coreset import Coreset as Coreset
