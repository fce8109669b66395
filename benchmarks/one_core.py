"""Import this before NumPy, to hold its linear algebra to one thread, as in a worker."""

import os

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"
