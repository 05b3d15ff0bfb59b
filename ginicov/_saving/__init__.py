"""The lasting file of a fit. docs/saving.md is its specification."""
