"""`spincount families`."""

import argparse

from spincount.families import COMMON_OPTIONS, FAMILIES


def run(arguments: argparse.Namespace) -> int:
    """Print the families and their options, and return the exit status."""
    for family in FAMILIES.values():
        print(f"{family.example:24} {family.summary}")
    print("\nOptions for every family, as in grid:100x100,keep=0.8,seed=1:")
    for name, summary in COMMON_OPTIONS.items():
        print(f"  {name + '=':11} {summary}")
    print("\nperiodic=1 wraps grid, triangular, hexagonal, kagome and kisrhombille round.")
    return 0
