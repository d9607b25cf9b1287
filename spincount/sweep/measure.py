"""The names that workflow folders and stored cells of 0.1.0 use. The code is in running/."""

from spincount.sweep.running.measure import compile_kernels, count_cell

__all__ = ["compile_kernels", "count_cell"]
