"""`suggest`: from the rules' findings to a formula, options and the call that uses them."""

from ginicov._suggest.suggestion import Suggestion, suggest

__all__ = ["Suggestion", "suggest"]
