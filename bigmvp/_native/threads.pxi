# OpenMP's threads, and Ctrl-C inside a parallel loop.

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


def default_threads():
    return omp_get_max_threads()


cdef int64_t tenths_of_a_second() noexcept nogil:
    cdef timespec now
    timespec_get(&now, TIME_UTC)
    return 10 * <int64_t>now.tv_sec + now.tv_nsec // 100_000_000


cdef int startable(int threads) except -1:
    """Fall back to one thread if more cannot start, since OpenMP would end the process."""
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
