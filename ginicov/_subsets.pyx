"""The search for subsets of rows that hold no outliers.

Python validates, draws the random numbers and chooses among the results. These functions iterate.
Each releases the GIL, starts no thread, and looks for Ctrl-C between its passes.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemm
from scipy.linalg.cython_lapack cimport dpotrf, dtrtri

import numpy as np

include "_subset_parts/select.pxi"
include "_subset_parts/cloud.pxi"
include "_subset_parts/concentrate.pxi"
include "_subset_parts/settle.pxi"
include "_subset_parts/directions.pxi"
