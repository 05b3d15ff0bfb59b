"""The analyses that start from a scatter matrix. Each returns a record of arrays."""
