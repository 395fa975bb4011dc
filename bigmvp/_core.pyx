# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
"""Runs the C kernels over arrays, in parallel and without the GIL. See _core.pyi for shapes."""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.stdint cimport int8_t, int64_t, uint8_t
from libc.time cimport CLOCKS_PER_SEC, clock, clock_t

import numpy as np

cdef extern from "bigmvp.h" nogil:
    ctypedef struct mvp_regression:
        int64_t sites, terms
        const double *design
        const double *mean
        const double *precision
        int max_steps

    ctypedef struct mvp_margin:
        double *coef
        double *cov
        double *limit
        double *scale

    ctypedef struct mvp_cells:
        int64_t sites
        const double *limit
        const double *scale

    ctypedef struct mvp_prior:
        double power, center, precision, lowest, highest
        int64_t knots
        const double *knot_z
        const double *knot_value
        int64_t modes
        const double *mode_z

    ctypedef struct mvp_task:
        mvp_cells cells
        mvp_prior prior
        int exact
        int64_t quantiles
        const double *probability

    ctypedef void (*mvp_special)(
        int64_t, const double *, const double *, const double *, double *) noexcept nogil

    ctypedef struct mvp_kernels:
        const char *name
        mvp_special bvn_cdf, bvn_logcdf
        size_t (*probit_scratch)(const mvp_regression *) noexcept nogil
        int (*probit)(const mvp_regression *, const int8_t *, mvp_margin, void *) noexcept nogil
        size_t (*pairs_scratch)(const mvp_task *) noexcept nogil
        void (*pairs)(const mvp_task *, int64_t, const int64_t *, const int64_t *, double *,
                      uint8_t *, void *) noexcept nogil
        void (*log_posterior)(const mvp_task *, int64_t, int64_t, int64_t, const double *,
                              double *, void *) noexcept nogil

    enum:
        MVP_BAND
        MVP_QUANTILES

    void mvp_init()
    const mvp_kernels *mvp_variant(int)

cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define OPENMP_VERSION _OPENMP
    #else
    #define OPENMP_VERSION 0
    #define omp_get_max_threads() 1
    #endif
    """
    int OPENMP_VERSION
    int omp_get_max_threads()

mvp_init()

BAND = MVP_BAND
OPENMP = OPENMP_VERSION


def default_threads():
    return omp_get_max_threads()


def variants():
    cdef list names = []
    while mvp_variant(len(names)) != NULL:
        names.append(mvp_variant(len(names)).name.decode())
    return names


cdef const mvp_kernels *kernels_named(str variant) except NULL:
    return mvp_variant(variants().index(variant))


cdef class Interruption:
    """Lets Ctrl-C stop a parallel loop: the calling thread runs signal handlers now and then."""

    cdef object error
    cdef bint raised
    cdef clock_t last_look

    def __cinit__(self):
        self.last_look = clock()

    cdef bint pending(self) noexcept nogil:
        if threadid() == 0 and not self.raised and clock() - self.last_look > CLOCKS_PER_SEC // 10:
            self.run_handlers()
            self.last_look = clock()
        return self.raised

    cdef void run_handlers(self) noexcept with gil:
        try:
            PyErr_CheckSignals()
        except BaseException as error:
            self.error = error
            self.raised = True

    cdef reraise(self):
        if self.raised:
            raise self.error


def bvn(str variant, bint log, const double[::1] a, const double[::1] b, const double[::1] rho,
        double[::1] out):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef mvp_special function = kernels.bvn_logcdf if log else kernels.bvn_cdf
    if not a.shape[0] == b.shape[0] == rho.shape[0] == out.shape[0]:
        raise ValueError("the arrays differ in length")
    with nogil:
        function(a.shape[0], &a[0], &b[0], &rho[0], &out[0])


def probit(str variant, const int8_t[:, ::1] sign, const double[:, ::1] design,
           const double[::1] mean, const double[:, ::1] precision, start, int max_steps,
           int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t j, q = sign.shape[0], n = sign.shape[1], p = design.shape[0]
    if design.shape[1] != n or not p == mean.shape[0] == precision.shape[0] == precision.shape[1]:
        raise ValueError("the arrays' shapes do not agree")
    cdef mvp_regression model = mvp_regression(
        n, p, &design[0, 0], &mean[0], &precision[0, 0], max_steps)

    results = (np.empty((q, p)), np.empty((q, p, p)), np.empty((q, n)), np.empty((q, n)),
               np.empty(q, np.bool_))
    results[0][:] = start
    cdef double[:, ::1] coef = results[0], limit = results[2], scale = results[3]
    cdef double[:, :, ::1] cov = results[1]
    cdef uint8_t[::1] converged = results[4].view(np.uint8)
    cdef uint8_t[:, ::1] scratch = np.empty((threads, kernels.probit_scratch(&model)), np.uint8)
    cdef Interruption interruption = Interruption()
    for j in prange(q, nogil=True, schedule="dynamic", num_threads=threads):
        if not interruption.pending():
            converged[j] = kernels.probit(
                &model, &sign[j, 0],
                mvp_margin(&coef[j, 0], &cov[j, 0, 0], &limit[j, 0], &scale[j, 0]),
                &scratch[threadid(), 0])
    interruption.reraise()
    return results


cdef class PairKernel:
    cdef const mvp_kernels *kernels
    cdef mvp_task task
    cdef int64_t outcomes
    cdef uint8_t[:, ::1] scratch
    cdef tuple borrowed  # the arrays that `task` points into

    def __cinit__(self, str variant, const double[:, ::1] limit, const double[:, ::1] scale, prior,
                  bint exact, const double[::1] probabilities, int threads):
        cdef const double[::1] knots = prior.knots, values = prior.values, modes = prior.modes
        if (limit.shape[0] != scale.shape[0] or limit.shape[1] != scale.shape[1]
                or knots.shape[0] != values.shape[0]):
            raise ValueError("the arrays' shapes do not agree")
        self.borrowed = (limit, scale, knots, values, modes, probabilities)
        self.kernels = kernels_named(variant)
        self.outcomes = limit.shape[0]
        self.task.cells = mvp_cells(limit.shape[1], &limit[0, 0], &scale[0, 0])
        self.task.prior = mvp_prior(
            prior.power, prior.center, prior.precision, prior.lowest, prior.highest,
            knots.shape[0], &knots[0], &values[0], modes.shape[0], &modes[0])
        self.task.exact = exact
        self.task.quantiles = probabilities.shape[0]
        self.task.probability = &probabilities[0]
        self.scratch = np.zeros((threads, self.kernels.pairs_scratch(&self.task)), np.uint8)

    cdef int check(self, int64_t outcome) except -1:
        if not 0 <= outcome < self.outcomes:
            raise IndexError(f"no outcome {outcome}")
        return 0

    def summarise(self, const int64_t[::1] first, const int64_t[::1] second, int64_t chunk):
        cdef int64_t i, start, count = first.shape[0]
        cdef int threads = self.scratch.shape[0]
        if second.shape[0] != count or chunk < 1:
            raise ValueError("the arrays differ in length, or the chunk is empty")
        for i in range(count):
            self.check(first[i])
            self.check(second[i])

        results = np.empty((count, MVP_QUANTILES + self.task.quantiles)), np.empty(count, np.uint8)
        cdef double[:, ::1] summary = results[0]
        cdef uint8_t[::1] path = results[1]
        cdef Interruption interruption = Interruption()
        for i in prange((count + chunk - 1) // chunk, nogil=True, schedule="dynamic",
                        num_threads=threads):
            start = i * chunk
            if not interruption.pending():
                self.kernels.pairs(&self.task, min(chunk, count - start), &first[start],
                                   &second[start], &summary[start, 0], &path[start],
                                   &self.scratch[threadid(), 0])
        interruption.reraise()
        return results

    def log_posterior(self, int64_t first, int64_t second, const double[::1] z):
        self.check(first)
        self.check(second)
        result = np.empty(z.shape[0])
        cdef double[::1] out = result
        with nogil:
            self.kernels.log_posterior(&self.task, first, second, z.shape[0], &z[0], &out[0],
                                       &self.scratch[0, 0])
        return result
