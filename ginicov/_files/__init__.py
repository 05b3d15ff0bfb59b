"""Data files as people save them. Advice names the arguments of `read`."""

from ginicov._files.columns import Contents
from ginicov._files.contents import read_file
from ginicov._files.frame import read
from ginicov._files.options import FileOptions

__all__ = ["Contents", "FileOptions", "read", "read_file"]
