"""Numba, LAPACK, SIMD lanes, threads and processes."""
