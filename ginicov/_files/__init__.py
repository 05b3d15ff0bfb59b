"""Data files as people save them. Messages name the flags of the ``ginicov`` command."""

from ginicov._files.options import FileOptions
from ginicov._files.read import Contents, read_file

__all__ = ["Contents", "FileOptions", "read_file"]
