"""The recipe of a fit, and the fit that it gives."""
