"""The same sum for many samples of one size, as resampling needs."""

import numpy as np

from ginicov._engine.chunk import Chunk
from ginicov._engine.designs import Design
from ginicov._engine.memory import MemoryRows
from ginicov._engine.pairs import Term
from ginicov._engine.runner import SERIAL
from ginicov._kernels import SCATTER
from ginicov._typing import Array


def sum_each(term: Term, rows: MemoryRows, design: Design, samples: Array) -> Array:
    """Sum a term for each n x d sample, with the weights of `rows` but no frequencies.

    A SCATTER term gives a matrix for each sample, and the others give a sum for each row.
    """

    def direct(x: Array) -> Array:
        chunk = Chunk(x, rows.chunk.mass)
        return term.over(chunk, chunk, 1 if term.kind == SCATTER else None)

    def by_design(x: Array) -> Array:
        pairs = rows.with_values(x).pairs(design)
        if term.kind == SCATTER:
            return pairs.total(term, SERIAL)
        return pairs.in_row_order(np.concatenate(pairs.by_row(term, lambda _, h, __: [h], SERIAL)))

    # For a small sample, cutting it into blocks would cost more than the sum.
    small = design.partners is None and rows.groups is None and samples[0].size <= 8192
    return np.array([(direct if small else by_design)(x) for x in samples])
