"""Sums over pairs and over rows, and the solvers that are made of them.

Python validates and these functions compute. Each releases the GIL and starts no thread.
"""

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, exp, fabs, frexp, hypot, ldexp, log, nextafter, sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemm
from scipy.linalg.cython_lapack cimport dgesvd, dgetrf, dgetri, dposv, dpotrf, dsyevd, dtrtri

import numpy as np

include "_kernel_parts/arrays.pxi"
include "_kernel_parts/metric.pxi"
include "_kernel_parts/strips.pxi"
include "_kernel_parts/pairs.pxi"
include "_kernel_parts/rows.pxi"
include "_kernel_parts/pilot.pxi"
include "_kernel_parts/passes.pxi"
include "_kernel_parts/median.pxi"
include "_kernel_parts/update.pxi"
include "_kernel_parts/solver.pxi"
include "_kernel_parts/windows.pxi"
include "_kernel_parts/groups.pxi"
