"""The sampling covariance of an estimate, and the intervals that follow from it.

`uncertainty` is what a fit holds, and `sampling` is the form that every kind of covariance takes.

- `scores`, `jacobian` and `sandwich` make the sandwich estimate. `gram` and `many_columns` keep it
  affordable for wide tables.
- `dependence`, `influences` and `group_units` extend it to clusters, time series and groups.
  `bootstrap` stands in where there is no influence function.
- `product_moments`, `small_sample` and `intervals` turn standard errors into intervals and
  p-values, and `partial` does so for partial correlations.
- `tail_index`, `neighbours` and `cautions` check what the standard errors assume.
"""
