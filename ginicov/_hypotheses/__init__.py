"""Tests of hypotheses on a scatter matrix.

- `shape`, `independence`, `wide_independence`, `equal_shape` and `wald` each state a hypothesis,
  and return the `result`.
- `score_test` is the general method behind most of them, and `restricted` serves a Wald test of
  many restrictions.
- The p-value comes from `sign_flips`, from `satorra_bentler`, or from a permutation test that
  `resampling` runs.
- `nuisance`, `rare_values` and `skewed_core` each correct a test for one kind of data, and
  `missingness` warns where imputation misleads it.
"""
