"""Tests of hypotheses on a scatter matrix."""
