"""The HTML report. Importing this package imports matplotlib and jinja2."""

from ginicov._output.report.next_call import Shell
from ginicov._output.report.page import report

__all__ = ["Shell", "report"]
