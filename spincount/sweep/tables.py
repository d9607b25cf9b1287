"""The names that workflow folders and stored cells of 0.1.0 use. The code is in judging/."""

from spincount.sweep.judging.tables import write_tables

__all__ = ["write_tables"]
