"""The names that workflow folders and stored cells of 0.1.0 use. The code is in planning/."""

from spincount.sweep.planning.config import load_config

__all__ = ["load_config"]
