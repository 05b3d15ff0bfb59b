"""The sampling covariance of an estimate, and the intervals that follow from it."""
