# Loops over the outcomes of a regression with random effects, a vector of them at a time.

cdef mvp_rows rows_of(rows, int64_t columns, int64_t least, int64_t levels) except *:
    cdef const double[:, ::1] dense = rows.dense, value = rows.value
    cdef const int64_t[:, ::1] level = rows.level
    cdef const double[::1] offset = rows.offset
    require(dense.shape[0] == level.shape[0] == value.shape[0] == offset.shape[0])
    require(level.shape[1] == value.shape[1])
    require(columns <= dense.shape[1] and dense.shape[1] % MVP_STRIDE_STEP == 0)
    require_within(rows.level.reshape(-1), least, levels)
    return mvp_rows(dense.shape[0], columns, dense.shape[1], level.shape[1], &dense[0, 0],
                    &level[0, 0], &value[0, 0], &offset[0])


@cython.final
cdef class MixedKernel:
    cdef const mvp_kernels *kernels
    cdef mvp_mixed model
    cdef mvp_cutpoints cuts
    cdef const double[:, ::1] prior_mean, prior_variance, limit, scale
    cdef const double[:, :, ::1] precision
    cdef int64_t outcomes, effects, batches
    cdef int threads
    cdef uint8_t[:, ::1] scratch
    cdef tuple borrowed  # the arrays that `model` points into
    cdef Interruption interruption

    def __cinit__(self, str variant, rows, pattern, const double[:, :, ::1] precision,
                  const double[:, ::1] prior_mean, const double[:, ::1] prior_variance,
                  const double[:, ::1] limit, const double[:, ::1] scale, cuts, int threads):
        cdef const int64_t[::1] start = pattern.start, later = pattern.later, slot = pattern.slot
        cdef int64_t levels = start.shape[0] - 1, terms = precision.shape[1]
        self.kernels = kernels_named(variant)
        self.borrowed, self.interruption = (rows, pattern, cuts), Interruption()
        self.prior_mean, self.precision, self.prior_variance = prior_mean, precision, prior_variance
        self.limit, self.scale = limit, scale
        self.outcomes, self.effects = prior_variance.shape[0], prior_variance.shape[1]
        self.cuts = cutpoints_of(cuts, self.outcomes, limit.shape[1], terms)
        self.model = mvp_mixed(rows_of(rows, self.effects - levels + terms, 0, levels), terms, levels,
                               &start[0], &later[0], &slot[0], self.interruption.for_kernels(), self.cuts.count)
        cdef int64_t n = self.model.rows.sites, groupings = self.model.rows.groupings
        require(0 <= levels <= self.effects and start[levels] == later.shape[0])
        require(terms == precision.shape[2] == prior_mean.shape[1])
        require(self.outcomes == prior_mean.shape[0] == precision.shape[0] == limit.shape[0])
        require(cells_of(limit, scale).sites == n)
        require(slot.shape[0] == n * groupings * (groupings - 1) // 2)
        require_within(later, 0, levels)
        require_within(slot, 0, later.shape[0])
        self.batches = (self.outcomes + self.kernels.lanes - 1) // self.kernels.lanes
        self.threads = startable(max(min(threads, self.batches), 1))
        self.scratch = np.empty((self.threads, self.kernels.mixed_scratch(&self.model)), np.uint8)

    cdef mvp_outcomes batch(self, int64_t j) noexcept nogil:
        return mvp_outcomes(min(self.kernels.lanes, self.outcomes - j), &self.prior_mean[j, 0],
                            &self.precision[j, 0, 0], &self.prior_variance[j, 0],
                            &self.limit[j, 0], &self.scale[j, 0],
                            cutpoints_from(self.cuts, j, self.model.rows.sites, self.model.terms))

    cdef tuple empty_moments(self):
        cdef int64_t q = self.outcomes, p = self.model.terms
        return np.empty((q, self.effects + p)), np.empty((q, self.effects)), np.empty((q, p, p))

    def propagate(self, double[:, ::1] weight, double[:, ::1] score, double[::1] damping,
                  double[:, ::1] limit, double[:, ::1] scale, bint from_cells, double tolerance,
                  int max_steps):
        require(self.outcomes == weight.shape[0] == damping.shape[0] == limit.shape[0])
        require(self.model.rows.sites == cells_of(weight, score).sites == cells_of(limit, scale).sites)
        results = (*self.empty_moments(), np.empty(self.outcomes))
        cdef double[:, ::1] mean = results[0], variance = results[1]
        cdef double[:, :, ::1] cov = results[2]
        cdef double[::1] size = results[3]
        cdef int64_t b, j
        for b in prange(self.batches, nogil=True, schedule="dynamic", num_threads=self.threads):
            j = b * self.kernels.lanes
            if not self.interruption.pending():
                self.kernels.mixed_ep(
                    &self.model, self.batch(j),
                    mvp_propagation(from_cells, max_steps, tolerance, &weight[j, 0], &score[j, 0],
                                    &damping[j], &size[j], &limit[j, 0], &scale[j, 0]),
                    mvp_moments(&mean[j, 0], &variance[j, 0], &cov[j, 0, 0]),
                    &self.scratch[threadid(), 0])
        self.interruption.reraise()
        return results

    def moments(self):
        results = self.empty_moments()
        cdef double[:, ::1] mean = results[0], variance = results[1]
        cdef double[:, :, ::1] cov = results[2]
        cdef int64_t b, j
        for b in prange(self.batches, nogil=True, schedule="dynamic", num_threads=self.threads):
            j = b * self.kernels.lanes
            if not self.interruption.pending():
                self.kernels.mixed_moments(&self.model, self.batch(j),
                                           mvp_moments(&mean[j, 0], &variance[j, 0], &cov[j, 0, 0]),
                                           &self.scratch[threadid(), 0])
        self.interruption.reraise()
        return results

    def predict(self, rows):
        cdef mvp_rows new = rows_of(rows, self.model.rows.columns, -1, self.model.levels)
        require(new.groupings == self.model.rows.groupings)
        results = np.empty((new.sites, self.outcomes)), np.empty((new.sites, self.outcomes))
        cdef double[:, ::1] mean = results[0], variance = results[1]
        cdef int64_t b, j
        for b in prange(self.batches, nogil=True, schedule="dynamic", num_threads=self.threads):
            j = b * self.kernels.lanes
            if not self.interruption.pending():
                self.kernels.mixed_predict(&self.model, self.batch(j), &new, &mean[0, j],
                                           &variance[0, j], self.outcomes,
                                           &self.scratch[threadid(), 0])
        self.interruption.reraise()
        return results

    def draw(self, double[:, :, ::1] noise):
        require(noise.shape[1] == self.outcomes and noise.shape[2] == self.effects + self.model.terms)
        cdef int64_t b, j
        for b in prange(self.batches, nogil=True, schedule="dynamic", num_threads=self.threads):
            j = b * self.kernels.lanes
            if not self.interruption.pending():
                self.kernels.mixed_draws(&self.model, self.batch(j), noise.shape[0], &noise[0, j, 0],
                                         noise.shape[1] * noise.shape[2],
                                         &self.scratch[threadid(), 0])
        self.interruption.reraise()
