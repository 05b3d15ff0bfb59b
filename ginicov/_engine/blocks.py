"""How work is cut into blocks. `width` is the numbers that a kernel holds for each row."""

import numpy as np

from ginicov._typing import Positions


def spread_out(n: int, size: int) -> Positions:
    """Return increasing positions among n rows. Steps of the golden ratio follow no period."""
    return (np.sort(np.arange(size) * 0.6180339887498949 % 1) * n).astype(np.intp)


def split(n: int, most: int, least: int) -> list[slice]:
    """Cut n rows into even blocks of at most `most`.

    To give threads work there are two if each then has `least`, and four if each has twice that.
    """
    count = max(-(-n // most), 4 if n >= 8 * least else 2 if n >= 2 * least else 1)
    size = -(-n // (32 * count)) * 32 if n >= 64 * count else -(-n // count)  # whole panels
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def is_one_block(n: int, width: int) -> bool:
    """Tell whether all the pairs of n rows are too little work to share among threads."""
    return n <= 512 and width <= 64


def block_rows(width: int) -> int:
    """The most right rows for one kernel call: their sums should stay in the L2 cache."""
    return min(2048, max(512, 24576 // width), max(16, 2**22 // width))


def listed_blocks(d: int, count: int) -> list[slice]:
    """Cut a list of pairs, each of which takes about d^2 numbers."""
    return split(count, block_rows(d**2 // 4 + 1), 2048)


def row_blocks(width: int, n: int, partners: int) -> list[slice]:
    """Cut rows with this many partners each into blocks of under a second's work."""
    most = min(block_rows(width), max(32, 2**30 // (partners * width)))
    return split(n, most, max(32, 160_000 // partners))
