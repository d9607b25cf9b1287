"""The names that workflow folders and stored cells of 0.1.0 use. The code is in running/."""

from spincount.sweep.running.records import run_cell, save_graphs

__all__ = ["run_cell", "save_graphs"]
