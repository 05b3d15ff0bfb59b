"""What is done to rows before or around an estimator: weights, imputation and shrinkage."""
