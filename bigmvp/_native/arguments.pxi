# Checks the arrays' shapes, and wraps them in the kernels' structs.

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


cdef mvp_cells cells_of(const double[:, ::1] limit, const double[:, ::1] scale,
                        const double[:, ::1] lower=None) except *:
    require(limit.shape[0] == scale.shape[0] and limit.shape[1] == scale.shape[1])
    if lower is None:
        return mvp_cells(limit.shape[1], &limit[0, 0], &scale[0, 0], NULL)
    require(limit.shape[0] == lower.shape[0] and limit.shape[1] == lower.shape[1])
    return mvp_cells(limit.shape[1], &limit[0, 0], &scale[0, 0], &lower[0, 0])


cdef mvp_cutpoints cutpoints_of(cuts, int64_t outcomes, int64_t sites, int64_t terms) except *:
    if cuts is None:
        return mvp_cutpoints(0, NULL, NULL, NULL, NULL)
    cdef const int8_t[:, ::1] sign = cuts.sign
    cdef const double[:, ::1] at = cuts.at
    cdef const double[:, :, ::1] cov = cuts.cov, slopes = cuts.slopes
    cdef int64_t count = at.shape[1]
    require(0 < count <= MVP_MOST_CUTS and cuts.sign.max(initial=0) <= count)
    require(cuts.sign.shape == (outcomes, sites) and at.shape[0] == outcomes)
    require(cuts.cov.shape == (outcomes, count, count))
    require(cuts.slopes.shape == (outcomes, count, terms))
    return mvp_cutpoints(count, &sign[0, 0], <double *>&at[0, 0], <double *>&cov[0, 0, 0],
                         <double *>&slopes[0, 0, 0])


cdef mvp_cutpoints cutpoints_from(mvp_cutpoints cuts, int64_t outcome, int64_t sites,
                                  int64_t terms) noexcept nogil:
    cdef int64_t first = outcome * cuts.count
    if cuts.count == 0:
        return cuts
    return mvp_cutpoints(cuts.count, cuts.sign + outcome * sites, cuts.at + first,
                         cuts.cov + first * cuts.count, cuts.slopes + first * terms)


cdef mvp_prior prior_of(prior, const double[::1] heights) except *:
    cdef const double[::1] knots = prior.knots, values = prior.values, modes = prior.modes
    require(knots.shape[0] == values.shape[0] and heights.shape[0] <= MVP_MOST_COMPONENTS)
    return mvp_prior(prior.power, prior.center, prior.precision, prior.lowest, prior.highest,
                     knots.shape[0], &knots[0], &values[0], modes.shape[0], &modes[0],
                     heights.shape[0], &heights[0])
