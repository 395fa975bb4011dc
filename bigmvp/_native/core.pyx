# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
# cython: initializedcheck=False, autotestdict=False
"""Runs the C kernels over arrays, in parallel and without the GIL. See core.pyi for shapes."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.stdint cimport int8_t, int64_t, uint8_t, uint64_t, uintptr_t
from libc.string cimport memcpy

from .kernels cimport *

import ctypes

import numpy as np

from .._base.resources import has_room_for_threads

include "arguments.pxi"
include "threads.pxi"
include "stage1.pxi"
include "ordinal.pxi"
include "mixed.pxi"
include "stage2.pxi"
include "products.pxi"
include "gibbs.pxi"

mvp_init()

BAND = MVP_BAND
MOST_CUTS = MVP_MOST_CUTS
END_NODES = MVP_END_NODES
GROUP = MVP_GROUP
LEAST_UNIT = MVP_LEAST_UNIT
OPENMP = OPENMP_VERSION
STEPS = MVP_STEPS
STRIDE_STEP = MVP_STRIDE_STEP
WIDEST = MVP_WIDEST


cdef dict addresses_of_variants():
    cdef dict found = {}
    cdef int index = 0
    while mvp_variant(index) != NULL:
        found[mvp_variant(index).name.decode()] = <uintptr_t>mvp_variant(index)
        index += 1
    return found


cdef dict VARIANTS = addresses_of_variants()


def variants():
    return list(VARIANTS)


cdef const mvp_kernels *kernels_named(str variant) except NULL:
    return <const mvp_kernels *><uintptr_t>VARIANTS[variant]


def cached_curve_size(str variant):
    return kernels_named(variant).cached_curve_size


def bvn(str variant, bint log, const double[::1] a, const double[::1] b, const double[::1] rho,
        double[::1] out):
    cdef const mvp_kernels *kernels = kernels_named(variant)
    cdef mvp_special function = kernels.bvn_logcdf if log else kernels.bvn_cdf
    require(a.shape[0] == b.shape[0] == rho.shape[0] == out.shape[0])
    with nogil:
        function(a.shape[0], &a[0], &b[0], &rho[0], &out[0])
