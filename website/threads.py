"""One thread for linear algebra, in the tests, the site's build and the benchmarks.

The libraries read these variables as NumPy loads, so this module imports nothing.
"""

ONE_THREAD = {
    "MKL_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",  # Apple's Accelerate
}
