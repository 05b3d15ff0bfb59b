"""Tests of hypotheses on a scatter matrix.

`shape`, `independence`, `wide_independence`, `equal_shape` and `wald` each state a hypothesis.
Most are tested by the general method in `score_test`. The p-value comes from `sign_flips`, from
`satorra_bentler`, or from a permutation test that `resampling` runs.
"""
