"""The decorator for kernels."""

import numba

kernel = numba.njit(cache=True, nogil=True)
