# The sources from which the solvers get their sums. A small sample is summed here, without the GIL
# from the first pass to the last. For any other sample the solvers call back to Python, which has
# the threads, the incomplete designs and Dask.

cdef class Passes(Workspace):
    """The sums over some rows, or over their pairs."""

    cdef ptrdiff_t d
    cdef double mass, n_pairs

    cdef int over_pairs(
        self, const Frame *frame, int power, bint single, double *out
    ) except -1 nogil:
        """Find the average of D D' / |D|^power."""
        with gil:
            raise NotImplementedError

    cdef int over_rows(
        self, const Frame *frame, int power, double floor, Sums *sums
    ) except -1 nogil:
        with gil:
            raise NotImplementedError


@cython.final
cdef class DirectPasses(Passes):
    """Rows in one array, and all their pairs. `pair_mass` is the sum of a_i a_j over i < j."""

    cdef const double[:, ::1] x
    cdef const double[::1] masses
    cdef Block everything, rows  # the passes are over `rows`
    cdef double pair_mass
    cdef const gc_path *paths[2]
    cdef unsigned int made

    def __init__(
        self, const double[:, ::1] x not None, const double[::1] masses, double mass,
        double pair_mass, int level,
    ):
        if x.shape[0] == 0 or (masses is not None and masses.shape[0] != x.shape[0]):
            raise ValueError("rows and masses do not match")
        self.x, self.masses, self.d = x, masses, x.shape[1]
        self.everything = Block(&x[0, 0], NULL, x.shape[0])
        if masses is not None:
            self.everything.mass = &masses[0]
        self.rows = self.everything
        self.mass, self.pair_mass = mass, pair_mass
        self.n_pairs = x.shape[0] * (x.shape[0] - 1.0) / 2
        self.paths[0], self.paths[1] = _path(level, False), _path(level, True)
        self.reserve(_rows_work(self.d))

    cdef int _count(self) except -1 nogil:
        """Let Ctrl-C end a solver whose `maxiter` is huge."""
        self.made += 1
        if self.made % 4096 == 0:
            with gil:
                PyErr_CheckSignals()
        return 0

    cdef int over_pairs(
        self, const Frame *frame, int power, bint single, double *out
    ) except -1 nogil:
        cdef Task task = Task(frame, self.rows, self.rows, 0, SCATTER, power, out, NULL)
        _clear(out, self.d * self.d)
        _sum_pairs(&task, self.paths[single], single, 1, self.rows.n)
        _scale(out, self.d * self.d, 1 / self.pair_mass)
        return self._count()

    cdef int over_rows(
        self, const Frame *frame, int power, double floor, Sums *sums
    ) except -1 nogil:
        _sum_rows(self.paths[0], frame, power, &self.rows, floor, self.memory, sums)
        return self._count()


@cython.final
cdef class DelegatedPasses(Passes):
    """Sums by `function(metric, power, single)` over pairs, or `(metric, power, floor)` over rows.

    The first returns their average, and the second what `row_sums` does.
    """

    cdef object function

    def __init__(self, function, ptrdiff_t d, double mass, double n_pairs):
        self.function, self.d, self.mass, self.n_pairs = function, d, mass, n_pairs

    cdef object _metric(self, const Frame *frame):
        transform = frame.scale if frame.transform == NULL else _matrix(frame.transform, self.d)
        return Metric(_vector(frame.centre, self.d), transform)

    cdef int over_pairs(
        self, const Frame *frame, int power, bint single, double *out
    ) except -1 nogil:
        with gil:
            return _read(self.function(self._metric(frame), power, single), out, self.d * self.d)

    cdef int over_rows(
        self, const Frame *frame, int power, double floor, Sums *sums
    ) except -1 nogil:
        with gil:
            found = self.function(self._metric(frame), power, floor)
            matrix, signs, sums.pull, sums.spread, sums.least, nearest, sums.tied = found
            _read(matrix, sums.matrix, self.d * self.d)
            _read(signs, sums.signs, self.d)
            return _read(nearest, sums.nearest, self.d)
