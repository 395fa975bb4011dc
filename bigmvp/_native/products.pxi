# Many pairs at once: the sums of their features' products, and the posteriors from those.

def strip_shape(str variant):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    return kernels.row_step, kernels.strip


@cython.final
cdef class ProductKernel:
    cdef const mvp_kernels *kernels
    cdef mvp_cells cells
    cdef mvp_table table
    cdef const float[:, :, :, :, ::1] values
    cdef int64_t outcomes
    cdef int threads
    cdef tuple borrowed

    def __cinit__(self, str variant, const double[:, ::1] limit, const double[:, ::1] scale, table,
                  int threads):
        self.kernels = kernels_named(variant)
        self.borrowed, self.cells = (limit, scale), cells_of(limit, scale)
        self.outcomes, self.threads = limit.shape[0], startable(threads)
        self.values = table.values
        require(self.values.shape[1] == 2 and self.values.shape[4] == MVP_GROUP)
        self.table.limit = axis_of(table.limits)
        self.table.blur = axis_of(table.blurs)
        require(self.values.shape[2] == len(table.blurs))
        require(self.values.shape[3] == len(table.limits))

    cdef mvp_table group(self, int64_t which) noexcept nogil:
        cdef mvp_table table = self.table
        table.value = &self.values[which, 0, 0, 0, 0]
        return table

    cdef int require_sites(self, const int64_t[::1] outcome, int64_t first_site,
                           int64_t sites) except -1:
        require_within(outcome, 0, self.outcomes)
        return require(0 <= first_site and 0 < sites <= self.cells.sites - first_site)

    def features(self, int64_t group, const int64_t[::1] outcome, int64_t first_site,
                 float[:, :, ::1] out):
        cdef int64_t j, at, sites = out.shape[1]
        self.require_sites(outcome, first_site, sites)
        require(0 <= group < self.values.shape[0])
        require(out.shape[0] == outcome.shape[0] and out.shape[2] == MVP_GROUP)
        cdef mvp_table table = self.group(group)
        for j in prange(outcome.shape[0], nogil=True, num_threads=self.threads):
            at = outcome[j] * self.cells.sites + first_site
            self.kernels.features(&table, sites, self.cells.limit + at, self.cells.scale + at,
                                  &out[j, 0, 0])

    def add_listed(self, const float[:, :, ::1] features, const int64_t[::1] first,
                   const int64_t[::1] second, int64_t chunk, bint adding, float[:, ::1] sums):
        cdef int64_t i, count = first.shape[0]
        cdef mvp_span span = mvp_span(features.shape[1], chunk, adding)
        require(features.shape[2] == sums.shape[0] == MVP_GROUP and chunk > 0)
        require(count == second.shape[0] <= sums.shape[1])
        require_within(first, 0, features.shape[0])
        require_within(second, 0, features.shape[0])
        for i in prange(0, count, 64, nogil=True, schedule="dynamic", num_threads=self.threads):
            self.kernels.multiply_listed(span, &features[0, 0, 0], min(64, count - i), &first[i],
                                         &second[i], &sums[0, i], sums.shape[1])

    def add_block(self, const int64_t[::1] outcome, int64_t first_column,
                  const int64_t[::1] height, int64_t first_site, int64_t sites, int64_t chunk,
                  bint adding, float[::1] packed, float[:, :, :, ::1] sums):
        cdef int64_t lanes = self.kernels.float_lanes, width = self.kernels.strip
        cdef int64_t i, f, strip, group, strips = height.shape[0], count = outcome.shape[0]
        cdef int64_t stride = count * sites + 16  # or the features would share the caches' sets
        cdef mvp_span span = mvp_span(sites, chunk, adding)
        cdef mvp_table table
        self.require_sites(outcome, first_site, sites)
        require(count % lanes == first_column % lanes == sums.shape[2] % self.kernels.row_step == 0)
        require(0 <= first_column <= count - strips * width and sums.shape[2] <= count and chunk > 0)
        require(sums.shape[0] <= MVP_GROUP * self.values.shape[0])
        require(sums.shape[1] == strips and sums.shape[3] == width)
        require(packed.shape[0] >= MVP_GROUP * stride)
        require_within(height, 0, sums.shape[2] + 1)
        for group in range(0, sums.shape[0], MVP_GROUP):
            table = self.group(group // MVP_GROUP)
            for i in prange(count // lanes, nogil=True, schedule="dynamic",
                            num_threads=self.threads):
                self.kernels.pack(&table, &self.cells, &outcome[i * lanes], first_site, sites,
                                  &packed[i * lanes * sites], stride)
            for i in prange(min(MVP_GROUP, sums.shape[0] - group) * strips, nogil=True,
                            schedule="guided", num_threads=self.threads):
                f = i // strips
                strip = strips - 1 - i % strips
                self.kernels.multiply_strip(
                    span, &packed[f * stride], height[strip],
                    &packed[f * stride + (first_column + strip * width) * sites],
                    &sums[group + f, strip, 0, 0])


cdef mvp_axis axis_of(const double[::1] knots) except *:
    require(knots.shape[0] >= 3)
    cdef int64_t last = knots.shape[0] - 1
    return mvp_axis(last + 1, knots[0], last / (knots[last] - knots[0]))


cdef mvp_points points_of(points) except *:
    cdef const float[::1] corr = points.corr, coarse = points.coarse
    cdef const mvp_step[::1] step = points.steps
    cdef const float[:, :, :, ::1] rise = points.rise
    cdef const float[:, ::1] outer = points.outer
    cdef const double[::1] nodes = points.end_nodes
    cdef int64_t side = corr.shape[0] // 2, inner = side - outer.shape[0]
    require(inner >= 2 and corr.shape[0] == coarse.shape[0] == step.shape[0] + 1 == 2 * side + 1)
    require(rise.shape[0] == 2 and rise.shape[1] == (inner - 1) // MVP_STEPS + 2)
    require(rise.shape[3] == MVP_STEPS and nodes.shape[0] == MVP_END_NODES)
    require(outer.shape[1] * sizeof(float) == sizeof(mvp_outer_step))
    require_within(points.steps["zone"].astype(np.int64), 0, points.zones)
    return mvp_points(side, inner, rise.shape[2], points.zones, points.allowance, points.depth,
                      points.least_unit, points.grid.last, points.grid.squeeze, points.grid.rate,
                      &corr[0], &coarse[0], &step[0], &rise[0, 0, 0, 0],
                      <const mvp_outer_step *>&outer[0, 0], &nodes[0])


@cython.final
cdef class SweepKernel:
    cdef const mvp_kernels *kernels
    cdef mvp_points points
    cdef mvp_sums pairs
    cdef const double[::1] probabilities
    cdef bint shares
    cdef uint8_t[:, ::1] scratch
    cdef tuple borrowed

    def __cinit__(self, str variant, points, const float[:, ::1] sums,
                  const double[::1] probabilities, bint shares, int threads):
        self.kernels = kernels_named(variant)
        self.borrowed, self.points = (points, sums), points_of(points)
        require(sums.shape[0] >= self.points.terms + self.points.zones)
        self.pairs = mvp_sums(sums.shape[1], &sums[0, 0])
        self.probabilities, self.shares = probabilities, shares
        size = self.kernels.posteriors_scratch(&self.points)
        self.scratch = np.empty((startable(threads), size), np.uint8)

    cdef object results(self, int64_t count, mvp_swept *out):
        cdef int64_t quantiles = self.probabilities.shape[0]
        count += -count & (self.kernels.float_lanes - 1)
        results = np.zeros((2 + quantiles + self.shares * (2 * self.points.side + 1), count),
                           np.float32)
        cdef float[:, ::1] rows = results
        out[0] = mvp_swept(count, quantiles, &self.probabilities[0], self.shares, &rows[0, 0])
        return results

    def sweep(self, const int64_t[:, ::1] runs):
        cdef int64_t i
        cdef mvp_swept out
        require(runs.shape[1] == 2)
        for i in range(runs.shape[0]):
            require(0 <= runs[i, 0] <= runs[i, 1] <= self.pairs.stride)
            require((runs[i, 1] - runs[i, 0]) % self.kernels.float_lanes == 0)
        results = self.results(self.pairs.stride, &out)
        for i in prange(runs.shape[0], nogil=True, schedule="dynamic",
                        num_threads=self.scratch.shape[0]):
            self.kernels.posteriors(&self.points, self.pairs, runs[i, 0], runs[i, 1], out,
                                    &self.scratch[threadid(), 0])
        return results

    def sweep_with_ends(self, const double[:, ::1] limit, const double[:, ::1] scale,
                        const int64_t[::1] place, const int64_t[::1] first,
                        const int64_t[::1] second):
        cdef int64_t i, count = place.shape[0]
        cdef mvp_swept out
        cdef mvp_retried some = mvp_retried(cells_of(limit, scale), &place[0], &first[0], &second[0])
        cdef Interruption interruption = Interruption()
        require(count == first.shape[0] == second.shape[0])
        require_within(place, 0, self.pairs.stride)
        require_within(first, 0, limit.shape[0])
        require_within(second, 0, limit.shape[0])
        results = self.results(count, &out)
        for i in prange(0, count, 32, nogil=True, schedule="dynamic",
                        num_threads=self.scratch.shape[0]):
            if not interruption.pending():
                self.kernels.posteriors_with_ends(&self.points, self.pairs, &some, i,
                                                  min(i + 32, count), out,
                                                  &self.scratch[threadid(), 0])
        interruption.reraise()
        return results[:, :count]
