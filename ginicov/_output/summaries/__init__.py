"""What `summary()` prints. Importing any module here imports statsmodels."""
