import os

# The tests' tensors are tiny, and more threads only wait for one another.
os.environ.setdefault("OMP_NUM_THREADS", "1")
