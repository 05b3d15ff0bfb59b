"""The lasting file of a fit. docs/reference/file-format.md is its specification."""
