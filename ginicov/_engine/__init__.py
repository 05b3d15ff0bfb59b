"""Sums over rows and their pairs: blocks, threads, incomplete designs, Dask and progress bars."""

from ginicov._engine.batches import sum_each
from ginicov._engine.blas import one_blas_thread
from ginicov._engine.chunk import Chunk
from ginicov._engine.designs import Design, Request, check_request
from ginicov._engine.grouped import GroupedRows
from ginicov._engine.groups import Groups
from ginicov._engine.memory import MemoryRows
from ginicov._engine.pairs import Pairs, Term
from ginicov._engine.pool import interruptibly
from ginicov._engine.progress import public_call, public_calls
from ginicov._engine.rows import Rows, RowSums
from ginicov._engine.runner import SERIAL, Runner, Settings
from ginicov._engine.simd import instruction_set

__all__ = [
    "SERIAL",
    "Chunk",
    "Design",
    "GroupedRows",
    "Groups",
    "MemoryRows",
    "Pairs",
    "Request",
    "RowSums",
    "Rows",
    "Runner",
    "Settings",
    "Term",
    "check_request",
    "instruction_set",
    "interruptibly",
    "one_blas_thread",
    "public_call",
    "public_calls",
    "sum_each",
]
