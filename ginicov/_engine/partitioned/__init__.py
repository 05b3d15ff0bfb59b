"""Samples held as Dask collections. Importing any module here imports Dask."""
