import os

# The tests run in parallel, and each MAD-X process would start a thread pool of its own.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
