"""The names that workflow folders and stored cells of 0.1.0 use. The code is in running/."""

from spincount.sweep.running.job import logged

__all__ = ["logged"]
