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


cdef mvp_cells cells_of(const double[:, ::1] limit, const double[:, ::1] scale) except *:
    require(limit.shape[0] == scale.shape[0] and limit.shape[1] == scale.shape[1])
    return mvp_cells(limit.shape[1], &limit[0, 0], &scale[0, 0])


cdef mvp_prior prior_of(prior) except *:
    cdef const double[::1] knots = prior.knots, values = prior.values, modes = prior.modes
    require(knots.shape[0] == values.shape[0])
    return mvp_prior(prior.power, prior.center, prior.precision, prior.lowest, prior.highest,
                     knots.shape[0], &knots[0], &values[0], modes.shape[0], &modes[0])
