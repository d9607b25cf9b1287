"""`make rounding`: fans of up to a million spokes, against 60-digit arithmetic."""

import sys
from decimal import Decimal

import spincount as sc
from tests.truth import fan, fan_log_z, holds

METHODS = ("exact", "frontier-bounds", "frontier", "auto")
# Spokes, where the field changes, β, and the two fields.
FANS = (
    (10**4, 9000, -3, 0.3, -2.8),
    (10**5, 33_333, 0.5, 1, -0.7),
    (10**5, 50_000, 5, 12, -12),
    (10**6, 333_333, 0.5, 1, -0.7),
)


def main() -> int:
    misses = 0
    for case in FANS:
        system, truth = fan(*case), fan_log_z(*case)
        for method in METHODS:
            result = sc.count(system, method=method, seed=1)
            misses += not holds(result, truth)
            error, width = Decimal(result.log_z) - truth, result.log_z_upper - result.log_z_lower
            print(case, method, f"error {error:.1e}, width {width:.1e}, {result.seconds:.1f} s")
    print(misses, "missed")
    return misses


if __name__ == "__main__":
    sys.exit(main())
