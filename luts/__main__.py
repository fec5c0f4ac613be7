"""`python -m luts`: rebuild the shipped tables, or build one for a shape distribution of your own."""

import os
import sys

# The matrices are small: processes use the cores better than BLAS threads. This must precede NumPy's import.
for variable in "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS":
    os.environ.setdefault(variable, "1")

if __name__ == "__main__":
    from luts.command import main

    sys.exit(main())
