"""`ScatterResults`, which labels what the other modules compute."""

from ginicov._results.results import ScatterResults

__all__ = ["ScatterResults"]
