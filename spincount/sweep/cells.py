"""The names that workflow folders and stored cells of 0.1.0 use. The code is in planning/."""

from spincount.sweep.planning.cells import build_sweep, graph_instance, source_digest

__all__ = ["build_sweep", "graph_instance", "source_digest"]
