# What only ordinal outcomes need: their stage 1, and the chances of rectangles.

def ordinal_margins(str variant, cuts, const double[:, ::1] design, const double[:, ::1] mean,
                    const double[:, :, ::1] precision, double[:, ::1] coef, int max_steps,
                    int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t j, q = coef.shape[0], n = design.shape[1], p = design.shape[0]
    cdef mvp_regression model, shared = regression_of(design, mean[0], precision[0], max_steps)
    require(mean.shape[0] in (1, q) and precision.shape[0] in (1, q))
    cdef mvp_cutpoints every = cutpoints_of(cuts, q, n, p)
    require(every.count > 0 and coef.shape[1] == p)

    results = np.empty((q, p, p)), np.empty((q, n)), np.empty((q, n)), np.empty(q, np.bool_)
    cdef double[:, :, ::1] cov = results[0]
    cdef double[:, ::1] limit = results[1], scale = results[2]
    cdef uint8_t[::1] converged = results[3].view(np.uint8)
    cdef uint8_t[:, ::1] scratch = np.empty((threads, kernels.ordinal_scratch(&shared)), np.uint8)
    cdef Interruption interruption = Interruption()
    threads = startable(threads)
    for j in prange(q, nogil=True, schedule="dynamic", num_threads=threads):
        if not interruption.pending():
            model = mvp_regression(n, p, shared.design, &mean[j % mean.shape[0], 0],
                                   &precision[j % precision.shape[0], 0, 0], max_steps)
            converged[j] = kernels.ordinal(
                &model, cutpoints_from(every, j, n, p),
                mvp_margin(&coef[j, 0], &cov[j, 0, 0], &limit[j, 0], &scale[j, 0]),
                &scratch[threadid(), 0])
    interruption.reraise()
    return results


def rectangle_log(str variant, const double[::1] a_lower, const double[::1] a_upper,
                  const double[::1] b_lower, const double[::1] b_upper, const double[::1] rho):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t count = rho.shape[0]
    require(count == a_lower.shape[0] == a_upper.shape[0] == b_lower.shape[0] == b_upper.shape[0])
    result = np.empty(count)
    cdef double[::1] out = result
    with nogil:
        kernels.rectangle_log(count, &a_lower[0], &a_upper[0], &b_lower[0], &b_upper[0], &rho[0],
                              &out[0])
    return result
