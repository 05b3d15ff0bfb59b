"""A table as plain JSON values and named arrays, as docs/reference/file-format.md specifies."""
