"""Samples held as Dask collections. Importing this package imports Dask."""

from ginicov._engine.partitioned.reading import read

__all__ = ["read"]
