"""The level and power of the tests, and the coverage of the intervals, by simulation.

    python -m benchmarks.calibration [part ...] [--samples N]

Each module's PARTS maps a part's name to a function of the number of samples, which prints its
tables. Each sample has a seed made from its cell's name.
"""
