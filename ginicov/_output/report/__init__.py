"""The HTML report. Importing this package imports matplotlib and jinja2."""

from ginicov._output.report.page import report

__all__ = ["report"]
