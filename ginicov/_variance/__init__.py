"""The sampling covariance of an estimate, and the intervals that follow from it.

`uncertainty` is what a fit holds, and `sampling` is the form that every kind of covariance takes.
`scores`, `jacobian` and `sandwich` make the sandwich estimate; `dependence` and `influences`
extend it to clusters and time series; `bootstrap` stands in where there is no influence function.
`product_moments`, `small_sample` and `intervals` turn standard errors into intervals and p-values.
`tail_index` and `neighbours` check what the standard errors assume.
"""
