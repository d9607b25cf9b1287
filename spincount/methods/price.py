"""What a job will cost, and how far pricing it may go."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

NOMINAL_CORES = 2  # choices assume this many, so that the real number changes no answer


@dataclass(frozen=True)
class Price:
    """A price is what is left of a job.

    Its seconds are work at nominal speeds, never clock readings. Its memory is in bytes.
    """

    work: float
    serial: float = 0.0  # seconds that one thread must do alone
    parallel: float = 0.0  # and those that threads can share
    memory: float = 0.0
    firm: bool = True  # False if it is extrapolated from a pilot that stopped short
    spent: float = 0.0  # seconds of the job that pilots have done already

    def seconds(self, cores: float = NOMINAL_CORES) -> float:
        """Return the nominal seconds on so many cores."""
        return self.serial + self.parallel / cores

    @property
    def is_hopeless(self) -> bool:
        """Say whether it is so far off that a longer time-out is no advice."""
        return self.seconds() > 1e12

    def times(self, factor: float) -> Price:
        """Return the price of doing it so many times, in the same memory."""
        work, serial, parallel = self.work * factor, self.serial * factor, self.parallel * factor
        return Price(work, serial, parallel, self.memory, self.firm, self.spent)

    def __add__(self, other: Price) -> Price:
        return Price(
            self.work + other.work,
            self.serial + other.serial,
            self.parallel + other.parallel,
            self.memory + other.memory,
            self.firm and other.firm,
            self.spent + other.spent,
        )


UNREACHABLE = Price(math.inf, parallel=math.inf, firm=False)


class Pilot(NamedTuple):
    """This says how far pricing goes. The default is for a method that was asked for by name."""

    seconds: float = 1.0  # nominal; after that it extrapolates
    rival: float = math.inf  # it may stop once the price is plainly above this
    cautious: bool = False  # whether to refuse what might fail, since another method may do
