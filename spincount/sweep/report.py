"""The names that workflow folders and stored cells of 0.1.0 use. The code is in drawing/."""

from spincount.sweep.drawing.report import draw_figure, write_report

__all__ = ["draw_figure", "write_report"]
