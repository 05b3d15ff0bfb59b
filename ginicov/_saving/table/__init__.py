"""A table as plain JSON values and named arrays. docs/saving.md fixes their meaning."""
