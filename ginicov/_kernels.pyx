"""Sums over pairs and over rows, and the accelerated fixed-point update.

Python validates and these functions compute. Each releases the GIL and starts no thread.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemm
from scipy.linalg.cython_lapack cimport dgesvd, dgetrf, dgetri, dposv, dsyevd

import numpy as np

include "_kernel_parts/metric.pxi"
include "_kernel_parts/pairs.pxi"
include "_kernel_parts/rows.pxi"
include "_kernel_parts/pilot.pxi"
include "_kernel_parts/update.pxi"
