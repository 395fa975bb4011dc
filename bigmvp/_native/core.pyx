# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
# cython: initializedcheck=False, autotestdict=False
"""Runs the C kernels over arrays, in parallel and without the GIL. See core.pyi for shapes."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.stdint cimport int8_t, int64_t, uint8_t, uintptr_t
from libc.string cimport memcpy

from .kernels cimport *

import ctypes

import numpy as np

from .._base.resources import has_room_for_threads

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

cdef extern from "<time.h>" nogil:
    cdef struct timespec:
        long tv_sec, tv_nsec
    enum: TIME_UTC
    int timespec_get(timespec *, int)

mvp_init()

BAND = MVP_BAND
BLOCK = MVP_BLOCK_ROWS, MVP_BLOCK_COLUMNS
OPENMP = OPENMP_VERSION
WIDEST = MVP_WIDEST


def default_threads():
    return omp_get_max_threads()


cdef dict addresses_of_variants():
    cdef dict found = {}
    while mvp_variant(len(found)) != NULL:
        name = mvp_variant(len(found)).name.decode()
        found[name] = <uintptr_t>mvp_variant(len(found))
    return found


cdef dict VARIANTS = addresses_of_variants()


def variants():
    return list(VARIANTS)


cdef const mvp_kernels *kernels_named(str variant) except NULL:
    return <const mvp_kernels *><uintptr_t>VARIANTS[variant]


def memo_size(str variant):
    return kernels_named(variant).memo_size


cdef int require(bint agreement) except -1:
    if not agreement:
        raise ValueError("the arrays' shapes do not agree")
    return 0


cdef int require_within(const int64_t[:] index, int64_t least, int64_t end) except -1:
    cdef int64_t i
    for i in range(index.shape[0]):
        if not least <= index[i] < end:
            raise IndexError(f"{index[i]} is out of range")
    return 0


cdef mvp_regression regression_of(const double[:, ::1] design, const double[::1] mean,
                                  const double[:, ::1] precision, int max_steps) except *:
    require(design.shape[0] == mean.shape[0] == precision.shape[0] == precision.shape[1])
    return mvp_regression(design.shape[1], design.shape[0], &design[0, 0], &mean[0],
                          &precision[0, 0], max_steps)


cdef mvp_cells cells_of(const double[:, ::1] limit, const double[:, ::1] scale) except *:
    require(limit.shape[0] == scale.shape[0] and limit.shape[1] == scale.shape[1])
    return mvp_cells(limit.shape[1], &limit[0, 0], &scale[0, 0])


cdef mvp_prior prior_of(prior) except *:
    cdef const double[::1] knots = prior.knots, values = prior.values, modes = prior.modes
    require(knots.shape[0] == values.shape[0])
    return mvp_prior(prior.power, prior.center, prior.precision, prior.lowest, prior.highest,
                     knots.shape[0], &knots[0], &values[0], modes.shape[0], &modes[0])


cdef int64_t tenths_of_a_second() noexcept nogil:
    cdef timespec now
    timespec_get(&now, TIME_UTC)
    return 10 * <int64_t>now.tv_sec + now.tv_nsec // 100_000_000


cdef int startable(int threads) except -1:
    """OpenMP ends the process if it cannot start a thread."""
    return threads if has_room_for_threads(threads - 1) else 1


@cython.internal
cdef class Interruption:
    """Lets Ctrl-C stop a parallel loop: the calling thread runs signal handlers now and then."""

    cdef object error
    cdef bint raised
    cdef int64_t last_look

    def __cinit__(self):
        self.last_look = tenths_of_a_second()

    cdef bint pending(self) noexcept nogil:
        if threadid() == 0 and not self.raised and tenths_of_a_second() != self.last_look:
            self.run_handlers()
            self.last_look = tenths_of_a_second()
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

    cdef mvp_stop for_kernels(self) noexcept:
        return mvp_stop(is_interrupted, <void *>self)


cdef int is_interrupted(void *interruption) noexcept nogil:
    return (<Interruption>interruption).pending()


def bvn(str variant, bint log, const double[::1] a, const double[::1] b, const double[::1] rho,
        double[::1] out):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef mvp_special function = kernels.bvn_logcdf if log else kernels.bvn_cdf
    require(a.shape[0] == b.shape[0] == rho.shape[0] == out.shape[0])
    with nogil:
        function(a.shape[0], &a[0], &b[0], &rho[0], &out[0])


def margins(str variant, const int8_t[:, ::1] sign, const double[:, ::1] design,
            const double[:, ::1] mean, const double[:, ::1] precision, double[:, ::1] coef,
            double[:, ::1] limit, double[:, ::1] scale, double ep_tolerance, int max_steps,
            int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t j, q = sign.shape[0], n = sign.shape[1], p = design.shape[0]
    cdef mvp_regression model, shared = regression_of(design, mean[0], precision, max_steps)
    require(shared.sites == n and mean.shape[0] in (1, q))
    require((coef.shape[0], coef.shape[1]) == (q, p))
    require(limit.shape[0] == q and cells_of(limit, scale).sites == n)

    results = np.empty((q, p, p)), np.empty(q, np.bool_)
    cdef double[:, :, ::1] cov = results[0]
    cdef uint8_t[::1] converged = results[1].view(np.uint8)
    cdef uint8_t[:, ::1] scratch = np.empty((threads, kernels.ep_scratch(&shared)), np.uint8)
    cdef mvp_margin out
    cdef Interruption interruption = Interruption()
    threads = startable(threads)
    for j in prange(q, nogil=True, schedule="dynamic", num_threads=threads):
        if interruption.pending():
            continue
        model = mvp_regression(n, p, shared.design, &mean[j % mean.shape[0], 0], shared.precision,
                               max_steps)
        out = mvp_margin(&coef[j, 0], &cov[j, 0, 0], &limit[j, 0], &scale[j, 0])
        if ep_tolerance > 0:
            converged[j] = kernels.ep(&model, &sign[j, 0], out, ep_tolerance,
                                      &scratch[threadid(), 0])
        else:
            converged[j] = kernels.probit(&model, &sign[j, 0], out, &scratch[threadid(), 0])
    interruption.reraise()
    return results


def conditional(str variant, const double[:, ::1] loadings, const int8_t[:, ::1] sign,
                const double[:, ::1] scale, double[:, ::1] limit, int max_steps, int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t i, n = sign.shape[0], rank = loadings.shape[0]
    cdef const double[::1] zeros = np.zeros(rank), shared = np.square(loadings).sum(axis=0)
    cdef const double[:, ::1] identity = np.eye(rank)
    cdef mvp_regression factors = regression_of(loadings, zeros, identity, max_steps)
    require(limit.shape[0] == n and cells_of(limit, scale).sites == sign.shape[1] == factors.sites)

    results = np.empty((n, rank)), np.empty(n, np.bool_)
    cdef double[:, ::1] scores = results[0]
    cdef uint8_t[::1] converged = results[1].view(np.uint8)
    cdef uint8_t[:, ::1] scratch = np.empty((threads, kernels.ep_scratch(&factors)), np.uint8)
    cdef Interruption interruption = Interruption()
    threads = startable(threads)
    for i in prange(n, nogil=True, schedule="dynamic", num_threads=threads):
        if not interruption.pending():
            converged[i] = kernels.conditional(&factors, &shared[0], &sign[i, 0], &scale[i, 0],
                                               &limit[i, 0], &scores[i, 0], &scratch[threadid(), 0])
    interruption.reraise()
    return results


def laplace_draws(str variant, const int8_t[:, ::1] sign, const double[:, ::1] design,
                  const double[:, :, ::1] mean, const double[:, :, ::1] precision,
                  double[:, :, :, ::1] kept, double reach, bint renew, double[:, :, ::1] noise,
                  int max_steps, int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t i, c, j, chains = mean.shape[0], q = sign.shape[0], p = design.shape[0]
    cdef int64_t block = min(q, 32), blocks = (q + block - 1) // block
    cdef int64_t mean_stride = p * (mean.shape[1] > 1)
    cdef mvp_regression model, shared = regression_of(design, mean[0, 0], precision[0], max_steps)
    require(shared.sites == sign.shape[1] and precision.shape[0] == chains)
    require(mean.shape[1] in (1, q))
    require((kept.shape[0], kept.shape[1], kept.shape[2], kept.shape[3]) == (chains, q, p + 2, p))
    require((noise.shape[0], noise.shape[1], noise.shape[2]) == (chains, q, p))

    cdef uint8_t[:, ::1] scratch = np.empty((threads, kernels.laplace_scratch(&shared)), np.uint8)
    cdef Interruption interruption = Interruption()
    threads = startable(threads)
    for i in prange(chains * blocks, nogil=True, schedule="dynamic", num_threads=threads):
        if interruption.pending():
            continue
        c = i // blocks
        j = i % blocks * block
        model = mvp_regression(shared.sites, p, shared.design, &mean[c, 0, 0] + j * mean_stride,
                               &precision[c, 0, 0], max_steps)
        kernels.laplace_draws(&model, min(block, q - j), mean_stride, &sign[j, 0],
                              &kept[c, j, 0, 0], reach, renew, &noise[c, j, 0],
                              &scratch[threadid(), 0])
    interruption.reraise()


@cython.final
cdef class PairKernel:
    cdef const mvp_kernels *kernels
    cdef mvp_task task
    cdef int64_t outcomes, slots
    cdef uint8_t[:, ::1] scratch
    cdef tuple borrowed  # the arrays that `task` points into
    cdef Interruption interruption

    def __cinit__(self, str variant, const double[:, ::1] limit, const double[:, ::1] scale, prior,
                  bint exact, const double[::1] probabilities, uint8_t[:, ::1] memos, int threads):
        self.kernels = kernels_named(variant)
        require(<size_t>memos.shape[1] == self.kernels.memo_size)
        self.borrowed = (limit, scale, prior, probabilities, memos)
        self.outcomes, self.slots = limit.shape[0], memos.shape[0]
        self.task.cells = cells_of(limit, scale)
        self.task.prior = prior_of(prior)
        self.task.exact = exact
        self.task.quantiles = probabilities.shape[0]
        self.task.probability = &probabilities[0]
        self.task.memos = &memos[0, 0]
        self.interruption = Interruption()
        self.task.stop = self.interruption.for_kernels()
        self.scratch = np.zeros((threads, self.kernels.pairs_scratch(&self.task)), np.uint8)

    def summarise(self, const int64_t[::1] first, const int64_t[::1] second,
                  const int64_t[::1] slot, int64_t chunk):
        cdef int64_t i, start, count = first.shape[0]
        cdef int threads = self.scratch.shape[0]
        require(count == second.shape[0] == slot.shape[0] and chunk > 0)
        require_within(first, 0, self.outcomes)
        require_within(second, 0, self.outcomes)
        require_within(slot, -1, self.slots)

        results = np.empty((count, MVP_QUANTILES + self.task.quantiles)), np.empty(count, np.uint8)
        cdef double[:, ::1] summary = results[0]
        cdef uint8_t[::1] path = results[1]
        threads = startable(threads)
        for i in prange((count + chunk - 1) // chunk, nogil=True, schedule="dynamic",
                        num_threads=threads):
            start = i * chunk
            if not self.interruption.pending():
                self.kernels.pairs(&self.task, min(chunk, count - start), &first[start],
                                   &second[start], &slot[start], &summary[start, 0], &path[start],
                                   &self.scratch[threadid(), 0])
        self.interruption.reraise()
        return results

    def log_posterior(self, int64_t first, int64_t second, const double[::1] z):
        require_within(np.array([first, second], np.int64), 0, self.outcomes)
        result = np.empty(z.shape[0])
        cdef double[::1] out = result
        with nogil:
            self.kernels.log_posterior(&self.task, first, second, z.shape[0], &z[0], &out[0],
                                       &self.scratch[0, 0])
        self.interruption.reraise()
        return result


def grid(str variant, const double[:, ::1] limit, const double[:, ::1] scale, prior,
         const int64_t[:, ::1] members, const int64_t[:, ::1] blocks, double[:, ::1] out,
         int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef Interruption interruption = Interruption()
    cdef mvp_task task = mvp_task(cells_of(limit, scale), prior_of(prior), 0, 0, NULL, NULL,
                                  interruption.for_kernels())
    cdef const mvp_member *member = <const mvp_member *>&members[0, 0]
    cdef int64_t i, multiply_adds = 0
    require(members.shape[1] == 3 and blocks.shape[1] == 4 and out.shape[0] == 2)
    require_within(members[:, 0], 0, limit.shape[0])
    for i in range(blocks.shape[0]):
        require(last_place(members, blocks[i, 0], blocks[i, 1], MVP_BLOCK_ROWS)
                + last_place(members, blocks[i, 2], blocks[i, 3], MVP_BLOCK_COLUMNS) < out.shape[1])

    cdef uint8_t[:, ::1] scratch = np.empty((threads, kernels.grid_scratch(&task)), np.uint8)
    if scratch.shape[1] == 0:
        return 0
    threads = startable(threads)
    for i in prange(blocks.shape[0], nogil=True, schedule="dynamic", num_threads=threads):
        if not interruption.pending():
            multiply_adds += kernels.grid(
                &task,
                mvp_block(blocks[i, 1] - blocks[i, 0], blocks[i, 3] - blocks[i, 2],
                          member + blocks[i, 0], member + blocks[i, 2]),
                &out[0, 0], &out[1, 0], &scratch[threadid(), 0])
    interruption.reraise()
    return multiply_adds


cdef int64_t last_place(const int64_t[:, ::1] members, int64_t start, int64_t end,
                        int64_t most) except -1:
    """Checks one side of a block."""
    cdef int64_t i, last = 0
    require(0 <= start < end <= min(start + most, members.shape[0]))
    for i in range(start, end):
        require(members[i, 2] >= 0)
        last = max(last, members[i, 2])
    return last


def two_stage(str variant, const double[:, ::1] limit, const double[:, ::1] scale,
              const double[:, ::1] design, const double[:, :, ::1] cov, const int64_t[::1] first,
              const int64_t[::1] second, const double[:] corr, int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t i, count = first.shape[0], q = limit.shape[0], p = design.shape[0]
    cdef mvp_first_stage stage = mvp_first_stage(
        cells_of(limit, scale), p, &design[0, 0], &cov[0, 0, 0])
    require(design.shape[1] == limit.shape[1] and count == second.shape[0] == corr.shape[0])
    require((cov.shape[0], cov.shape[1], cov.shape[2]) == (q, p, p))
    require_within(first, 0, q)
    require_within(second, 0, q)

    results = np.empty(count), np.empty(count)
    cdef double[::1] information = results[0], inherited = results[1]
    cdef uint8_t[:, ::1] scratch = np.empty((threads, kernels.two_stage_scratch(&stage)), np.uint8)
    cdef mvp_score_variance found
    cdef Interruption interruption = Interruption()
    threads = startable(threads)
    for i in prange(count, nogil=True, schedule="dynamic", num_threads=threads):
        if not interruption.pending():
            found = kernels.two_stage(&stage, first[i], second[i], corr[i], &scratch[threadid(), 0])
            information[i] = found.information
            inherited[i] = found.inherited
    interruption.reraise()
    return results


def independence(str variant, const double[:, :, ::1] residuals, const int64_t[::1] first,
                 const int64_t[::1] second, double least_z, int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t i, start, count = first.shape[0], chunk = 1 + 500_000 // residuals.shape[2]
    require(residuals.shape[0] == 3 and residuals.shape[2] % MVP_WIDEST == 0)
    require(count == second.shape[0])
    require_within(first, 0, residuals.shape[1])
    require_within(second, 0, residuals.shape[1])

    cdef mvp_residuals cells = mvp_residuals(
        residuals.shape[2], &residuals[0, 0, 0], &residuals[1, 0, 0], &residuals[2, 0, 0])
    result = np.empty(count)
    cdef double[::1] log_p = result
    cdef Interruption interruption = Interruption()
    threads = startable(threads)
    for i in prange((count + chunk - 1) // chunk, nogil=True, schedule="dynamic",
                    num_threads=threads):
        start = i * chunk
        if not interruption.pending():
            kernels.independence(&cells, min(chunk, count - start), &first[start], &second[start],
                                 least_z, &log_p[start])
    interruption.reraise()
    return result


@cython.final
cdef class GibbsKernel:
    cdef const mvp_kernels *kernels
    cdef mvp_joint model
    cdef tuple borrowed  # the arrays that `model` points into

    def __cinit__(self, str variant, const int8_t[:, ::1] sign, design, mean, precision,
                  const double[:, ::1] gram, double det_power, double diagonal_power):
        self.kernels = kernels_named(variant)
        self.borrowed = (sign, design, mean, precision, gram)
        self.model = mvp_joint(regression_of(design, mean, precision, 0), &gram[0, 0],
                               sign.shape[0], &sign[0, 0], det_power, diagonal_power)
        require(self.model.regression.sites == sign.shape[1])
        require(self.model.regression.terms == gram.shape[0] == gram.shape[1])

    def advance(self, double[:, :, ::1] coef, double[:, :, ::1] corr, double[:, :, ::1] residual,
                generators, int64_t draws, int64_t thin, int threads):
        cdef int64_t c, sweep, chains = len(generators), q = self.model.outcomes
        cdef int64_t n = self.model.regression.sites, p = self.model.regression.terms
        require((coef.shape[0], coef.shape[1], coef.shape[2]) == (chains, q, p))
        require((corr.shape[0], corr.shape[1], corr.shape[2]) == (chains, q, q))
        require((residual.shape[0], residual.shape[1], residual.shape[2]) == (chains, q, n))

        cdef uintptr_t[:, ::1] source = np.array([addresses(g) for g in generators], np.uintp)
        results = np.empty((chains, draws, q, p)), np.empty((chains, draws, q, q))
        cdef double[:, :, :, ::1] coefs = results[0], corrs = results[1]
        cdef uint8_t[:, ::1] scratch = np.empty(
            (threads, self.kernels.gibbs_scratch(&self.model)), np.uint8)
        cdef mvp_chain chain
        cdef Interruption interruption = Interruption()
        threads = startable(threads)
        for c in prange(chains, nogil=True, schedule="static", chunksize=1, num_threads=threads):
            chain = mvp_chain(&coef[c, 0, 0], &corr[c, 0, 0], &residual[c, 0, 0],
                              mvp_random(<mvp_next>source[c, 0], <void *>source[c, 1]))
            for sweep in range(draws * thin):
                if interruption.pending():
                    break
                self.kernels.gibbs_sweep(&self.model, chain, &scratch[threadid(), 0])
                memcpy(&coefs[c, sweep // thin, 0, 0], chain.coef, q * p * sizeof(double))
                memcpy(&corrs[c, sweep // thin, 0, 0], chain.corr, q * q * sizeof(double))
        interruption.reraise()
        return results


cdef tuple addresses(generator):
    """Of a NumPy bit generator's function for uniform numbers, and of its state."""
    interface = generator.ctypes
    return ctypes.cast(interface.next_double, ctypes.c_void_p).value, interface.state_address
