# Loops over the outcomes of stage 1, and over the sites of a conditional prediction.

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
