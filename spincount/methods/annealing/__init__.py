"""Annealed importance sampling in 64 lanes, as a proposal of the sandwich."""
