"""Algorithm 1: the loop, its controller and its kernels."""
