# Loops over pairs, one at a time.

@cython.final
cdef class PairKernel:
    cdef const mvp_kernels *kernels
    cdef mvp_task task
    cdef int64_t outcomes, slots
    cdef uint8_t[:, ::1] scratch
    cdef tuple borrowed  # the arrays that `task` points into
    cdef Interruption interruption

    def __cinit__(self, str variant, const double[:, ::1] limit, const double[:, ::1] scale, prior,
                  bint exact, const double[::1] probabilities, uint8_t[:, ::1] curves, int threads,
                  const double[:, ::1] lower=None, bint shares=False):
        self.kernels = kernels_named(variant)
        require(<size_t>curves.shape[1] == self.kernels.cached_curve_size)
        heights = prior.heights
        self.borrowed = (limit, scale, lower, prior, heights, probabilities, curves)
        self.outcomes, self.slots = limit.shape[0], curves.shape[0]
        self.task.cells = cells_of(limit, scale, lower)
        self.task.prior = prior_of(prior, heights)
        self.task.exact, self.task.with_shares = exact, shares
        self.task.quantiles = probabilities.shape[0]
        self.task.probability = &probabilities[0]
        self.task.curves = &curves[0, 0]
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

        columns = self.task.quantiles + self.task.with_shares * self.task.prior.components
        results = np.empty((count, MVP_QUANTILES + columns)), np.empty(count, np.uint8)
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


def corrected_variance(str variant, const double[:, ::1] limit, const double[:, ::1] scale,
              const double[:, ::1] design, const double[:, :, ::1] cov, const int64_t[::1] first,
              const int64_t[::1] second, const double[:] corr, cuts, int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t i, count = first.shape[0], q = limit.shape[0], p = design.shape[0]
    cdef mvp_first_stage stage = mvp_first_stage(
        cells_of(limit, scale), p, &design[0, 0], &cov[0, 0, 0],
        cutpoints_of(cuts, q, limit.shape[1], p))
    cdef int64_t size = p + stage.cuts.count
    require(design.shape[1] == limit.shape[1] and count == second.shape[0] == corr.shape[0])
    require((cov.shape[0], cov.shape[1], cov.shape[2]) == (q, size, size))
    require_within(first, 0, q)
    require_within(second, 0, q)

    results = np.empty(count), np.empty(count)
    cdef double[::1] information = results[0], inherited = results[1]
    cdef uint8_t[:, ::1] scratch = np.empty((threads, kernels.corrected_variance_scratch(&stage)), np.uint8)
    cdef mvp_score_variance found
    cdef Interruption interruption = Interruption()
    threads = startable(threads)
    for i in prange(count, nogil=True, schedule="dynamic", num_threads=threads):
        if not interruption.pending():
            found = kernels.corrected_variance(&stage, first[i], second[i], corr[i], &scratch[threadid(), 0])
            information[i] = found.information
            inherited[i] = found.inherited
    interruption.reraise()
    return results


def independence(str variant, const double[:, :, ::1] residuals, const int64_t[::1] first,
                 const int64_t[::1] second, double least_z, int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t i, start, count = first.shape[0], chunk = 1 + 500_000 // residuals.shape[2]
    cdef int64_t others = residuals.shape[0] // 2
    require(0 < others <= MVP_MOST_CUTS and residuals.shape[0] == 2 * others + 1)
    require(residuals.shape[2] % MVP_WIDEST == 0)
    require(count == second.shape[0])
    require_within(first, 0, residuals.shape[1])
    require_within(second, 0, residuals.shape[1])

    cdef mvp_residuals cells = mvp_residuals(
        residuals.shape[2], &residuals[0, 0, 0], &residuals[others, 0, 0],
        &residuals[2 * others, 0, 0], others, residuals.shape[1])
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


def within_groups(str variant, const int64_t[::1] start, const int8_t[:, ::1] sign,
                  double[:, ::1] odds, int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t j, q = sign.shape[0], n = sign.shape[1]
    require(odds.shape[0] == q and odds.shape[1] == n)
    require_within(start, 0, n + 1)
    result = np.empty((q, n))
    cdef double[:, ::1] chance = result
    threads = startable(threads)
    for j in prange(q, nogil=True, schedule="dynamic", num_threads=threads):
        kernels.within_groups(start.shape[0] - 1, &start[0], &sign[j, 0], &odds[j, 0], &chance[j, 0])
    return result
