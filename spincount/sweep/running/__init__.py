"""Measuring one cell, and its record."""
