# The loop over the chains of the full posterior.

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
    """Return the addresses of a NumPy bit generator's uniform sampler and of its state."""
    interface = generator.ctypes
    return ctypes.cast(interface.next_double, ctypes.c_void_p).value, interface.state_address
