"""How work is cut into blocks, by rules that never depend on the number of threads.

`width` is how many numbers a kernel holds for each row.
"""

import numpy as np

from ginicov._typing import Positions


def spread_out(n: int, size: int) -> Positions:
    """Return `size` increasing positions among n rows.

    They come from steps of the golden ratio, which no period in the rows can line up with.
    """
    return (np.sort(np.arange(size) * 0.6180339887498949 % 1) * n).astype(np.intp)


def split(n: int, most: int, least: int) -> list[slice]:
    """Cut n rows into nearly equal blocks of about `most` rows or fewer.

    So that threads have work to share, there are at least two blocks if each then has `least` rows,
    and at least four if each then has twice that.
    """
    count = max(-(-n // most), 4 if n >= 8 * least else 2 if n >= 2 * least else 1)
    size = -(-n // (32 * count)) * 32 if n >= 64 * count else -(-n // count)  # whole panels
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def is_one_block(n: int, width: int) -> bool:
    """Tell whether all the pairs of n rows are too little work to share among threads."""
    return n <= 512 and width <= 64


def block_rows(width: int) -> int:
    """Return how many right rows a kernel call should take, so that their sums stay in cache."""
    return min(2048, max(512, 24576 // width), max(16, 2**22 // width))


def listed_blocks(d: int, count: int) -> list[slice]:
    """Cut a list of pairs, each of which takes about d^2 numbers."""
    return split(count, block_rows(d**2 // 4 + 1), 2048)


def row_blocks(width: int, n: int, partners: int) -> list[slice]:
    """Cut rows with this many partners each into blocks of under a second's work."""
    most = min(block_rows(width), max(32, 2**30 // (partners * width)))
    return split(n, most, max(32, 160_000 // partners))
