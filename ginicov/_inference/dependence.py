"""Rows that depend on each other: in clusters, or in time order."""


class Dependence:
    """How the rows of a sample depend on each other."""
