# Loops over the outcomes of stage 1, and over the sites of a conditional prediction.

COHORT = MVP_COHORT


cdef float32_design(const double[:, ::1] design):
    """Copy the design to float32, with each row at the start of a cache line."""
    cdef int64_t p = design.shape[0], n = design.shape[1]
    cdef int64_t row = (n + MVP_FLOAT32_PADDING - 1) // MVP_FLOAT32_PADDING * MVP_FLOAT32_PADDING
    block = np.zeros(p * row + 16, np.float32)
    design32 = block[-block.ctypes.data % 64 // 4 :][: p * row].reshape(p, row)
    design32[:, :n] = design
    return design32


def margins(str variant, const int8_t[:, ::1] sign, const double[:, ::1] design,
            const double[:, ::1] mean, const double[:, :, ::1] precision, double[:, ::1] coef,
            double[:, ::1] limit, double[:, ::1] scale, double ep_tolerance, int max_steps,
            int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t j, q = sign.shape[0], n = sign.shape[1], p = design.shape[0]
    cdef mvp_regression model, shared = regression_of(design, mean[0], precision[0], max_steps)
    require(mean.shape[0] in (1, q) and precision.shape[0] in (1, q))
    require(shared.sites == n)
    require((coef.shape[0], coef.shape[1]) == (q, p))
    require(limit.shape[0] == q and cells_of(limit, scale).sites == n)

    results = np.empty((q, p, p)), np.empty(q, np.bool_)
    cdef double[:, :, ::1] cov = results[0]
    cdef uint8_t[::1] converged = results[1].view(np.uint8)
    cdef uint8_t[:, ::1] scratch = np.empty((threads, kernels.ep_scratch(&shared)), np.uint8)
    cdef const float[:, ::1] design32 = float32_design(design)
    cdef mvp_margin out
    cdef Interruption interruption = Interruption()
    threads = startable(threads)
    for j in prange(q, nogil=True, schedule="dynamic", num_threads=threads):
        if interruption.pending():
            continue
        model = mvp_regression(n, p, shared.design, &mean[j % mean.shape[0], 0],
                               &precision[j % precision.shape[0], 0, 0], max_steps)
        out = mvp_margin(&coef[j, 0], &cov[j, 0, 0], &limit[j, 0], &scale[j, 0])
        if ep_tolerance > 0:
            converged[j] = kernels.ep(&model, &design32[0, 0], &sign[j, 0], out, ep_tolerance,
                                      &scratch[threadid(), 0])
        else:
            converged[j] = kernels.probit(&model, &sign[j, 0], out, &scratch[threadid(), 0])
    interruption.reraise()
    return results


def renew_stand_ins(str variant, const int8_t[:, ::1] sign, const double[:, ::1] design,
                    const double[:, ::1] mean, const double[:, :, ::1] precision,
                    float[:, :, ::1] factors, double[:, :, ::1] summary, double[::1] damping,
                    double tolerance, int max_steps, int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t j, q = sign.shape[0], n = sign.shape[1], p = design.shape[0]
    cdef mvp_regression model, shared = regression_of(design, mean[0], precision[0], max_steps)
    require(mean.shape[0] in (1, q) and precision.shape[0] in (1, q))
    require(shared.sites == n and damping.shape[0] == q)
    require((factors.shape[0], factors.shape[1], factors.shape[2]) == (q, 2, n))
    require((summary.shape[0], summary.shape[1], summary.shape[2]) == (q, p + 3, p))

    result = np.empty(q, np.int64)
    cdef int64_t[::1] passes = result
    cdef uint8_t[:, ::1] scratch = np.empty((threads, kernels.ep_scratch(&shared)), np.uint8)
    cdef const float[:, ::1] design32 = float32_design(design)
    cdef mvp_stand_in kept
    cdef Interruption interruption = Interruption()
    threads = startable(threads)
    for j in prange(q, nogil=True, schedule="dynamic", chunksize=1 + q // 512, num_threads=threads):
        if interruption.pending():
            continue
        model = mvp_regression(n, p, shared.design, &mean[j % mean.shape[0], 0],
                               &precision[j % precision.shape[0], 0, 0], max_steps)
        kept = mvp_stand_in(&factors[j, 0, 0], &factors[j, 1, 0], &summary[j, 0, 0], &damping[j])
        passes[j] = kernels.renew_stand_in(&model, &design32[0, 0], &sign[j, 0], kept, tolerance,
                                           &scratch[threadid(), 0])
    interruption.reraise()
    return result


def conditional(str variant, const double[:, ::1] loadings, const int8_t[:, ::1] sign,
                const double[:, ::1] scale, double[:, ::1] limit, double[:, ::1] width,
                int max_steps, int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t i, n = sign.shape[0], rank = loadings.shape[0]
    cdef const double[::1] zeros = np.zeros(rank), shared = np.square(loadings).sum(axis=0)
    cdef const double[:, ::1] identity = np.eye(rank)
    cdef mvp_regression factors = regression_of(loadings, zeros, identity, max_steps)
    require(limit.shape[0] == n and sign.shape[1] == factors.sites)
    require(cells_of(limit, scale, width).sites == factors.sites)
    cdef bint bounded = width is not None

    results = np.empty((n, rank)), np.empty(n, np.bool_)
    cdef double[:, ::1] scores = results[0]
    cdef uint8_t[::1] converged = results[1].view(np.uint8)
    cdef uint8_t[:, ::1] scratch = np.empty(
        (threads, kernels.conditional_scratch(&factors)), np.uint8)
    cdef Interruption interruption = Interruption()
    threads = startable(threads)
    for i in prange(n, nogil=True, schedule="dynamic", num_threads=threads):
        if not interruption.pending():
            converged[i] = kernels.conditional(&factors, &shared[0], &sign[i, 0], &scale[i, 0],
                                               &limit[i, 0], &width[i, 0] if bounded else NULL,
                                               &scores[i, 0], &scratch[threadid(), 0])
    interruption.reraise()
    return results


def invert(str variant, const double[:, :, ::1] matrices):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t count = matrices.shape[0], p = matrices.shape[1]
    require(matrices.shape[2] == p)
    results = np.empty((count, p, p)), np.empty(count)
    cdef double[:, :, ::1] inverses = results[0]
    cdef double[::1] log_dets = results[1]
    cdef uint8_t[::1] scratch = np.empty(kernels.invert_scratch(p), np.uint8)
    with nogil:
        kernels.invert(count, p, &matrices[0, 0, 0], &inverses[0, 0, 0], &log_dets[0], &scratch[0])
    return results


cdef mvp_pool pool_of(pool, int64_t sites, int64_t p) except *:
    cdef const int8_t[:, ::1] sign = pool.sign
    cdef const double[:, :, ::1] traits = pool.traits
    cdef const double[:, ::1] root = pool.trait_root, scale = pool.prior_scale
    cdef const double[::1] mean = pool.prior_mean
    cdef int64_t q = sign.shape[0], count = root.shape[0]
    require(sign.shape[1] == sites and root.shape[1] == count)
    require(pool.traits.shape == ((q + MVP_COHORT - 1) // MVP_COHORT, 1 + count, MVP_COHORT))
    require(mean.shape[0] == scale.shape[0] == scale.shape[1] == p)
    return mvp_pool(q, count, &sign[0, 0], &traits[0, 0, 0], &root[0, 0], &mean[0], &scale[0, 0],
                    pool.prior_share, pool.reach)


def coef_sweeps(str variant, const double[:, ::1] design, pool, double[:, :, ::1] effects,
                double[:, :, ::1] precision, double[:, :, :, :, ::1] kept, bint renew,
                const uint64_t[:, ::1] keys, double[:, :, :, ::1] draws, int max_steps,
                int threads):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef int64_t s, i, c, e, first, sweeps = keys.shape[0], chains = keys.shape[1]
    cdef int64_t p = design.shape[0], cohorts = kept.shape[1]
    cdef mvp_regression model = regression_of(design, effects[0, 0], precision[0], max_steps)
    cdef mvp_pool outcomes = pool_of(pool, model.sites, p)
    cdef int64_t rows = 1 + outcomes.traits
    require(np.shape(effects) == (chains, rows, p) and precision.shape[0] == chains)
    require(np.shape(kept)[1:] == (len(pool.traits), p + 2, p, MVP_COHORT))
    require(kept.shape[0] == (chains if np.isfinite(outcomes.reach) else 1))
    require(np.shape(draws) == (sweeps, chains, rows + p, p))

    # The tasks, and the order in which their sums are added, do not depend on the threads.
    cdef int64_t step = 1 + cohorts // 64, tasks = (cohorts + step - 1) // step
    result = np.empty(np.shape(draws))
    cdef double[:, :, :, ::1] conditionals = result
    cdef double[:, :, ::1] sums = np.empty((chains, tasks, (rows + p) * p))
    cdef double[::1] spare = np.empty(2 * p * p)
    cdef size_t size = kernels.laplace_scratch(&model, outcomes.traits)
    cdef uint8_t[:, ::1] scratch = np.empty((threads, size), np.uint8)
    cdef mvp_shared_prior prior
    cdef mvp_sweep sweep
    cdef Interruption interruption = Interruption()
    threads = startable(threads)
    with nogil:
        for s in range(sweeps):
            for i in prange(chains * tasks, schedule="guided", num_threads=threads):
                if interruption.pending():
                    continue
                c = i % chains
                first = i // chains * step
                prior = mvp_shared_prior(&effects[c, 0, 0], &precision[c, 0, 0])
                sweep = mvp_sweep(prior, &kept[c % kept.shape[0], 0, 0, 0, 0], renew and s == 0,
                                  keys[s, c])
                kernels.laplace_draws(&model, &outcomes, sweep, first, min(first + step, cohorts),
                                      &sums[c, i // chains, 0], &scratch[threadid(), 0])
            if interruption.raised:
                break
            for c in range(chains):
                for i in range(1, tasks):
                    for e in range(sums.shape[2]):
                        sums[c, 0, e] += sums[c, i, e]
                prior = mvp_shared_prior(&effects[c, 0, 0], &precision[c, 0, 0])
                kernels.shared_prior_draw(&outcomes, p, prior, &sums[c, 0, 0],
                                          &conditionals[s, c, 0, 0], &draws[s, c, 0, 0], &spare[0])
    interruption.reraise()
    return result
