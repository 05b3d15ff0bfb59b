"""The rules by which `suggest` and the report choose variables and options."""
