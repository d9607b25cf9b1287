"""Running a plan: its passes, and draws from the upper one."""

from __future__ import annotations

import enum
import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from spincount.factors import FactorSystem
from spincount.methods.base import Problem
from spincount.methods.frontier import draw, step
from spincount.methods.frontier.ahead import compile_ahead
from spincount.methods.frontier.cost import Cost, measure, room_for_tables
from spincount.methods.frontier.draw import Lanes
from spincount.methods.frontier.planning.guesses import guess, table_strengths
from spincount.methods.frontier.planning.orders import sweeps_of
from spincount.methods.frontier.planning.plan import Plan, Width
from spincount.methods.frontier.planning.storage import Storage, place_tables
from spincount.methods.frontier.rows import LEAST, ROUNDING
from spincount.methods.reduction.budget import compensated_sum, rounding_allowance
from spincount.methods.reduction.leaves import leaves_of
from spincount.methods.reduction.picking import new_streams
from spincount.methods.topology import plain_network
from spincount.runtime import speeds
from spincount.runtime.extended import extended_exp, new_numbers
from spincount.runtime.jit import Array
from spincount.runtime.machine import machine_memory

_LARGEST_TABLE = 2.0**28
_FREE_ENTRIES = 2.0**16  # shared by all the steps, so that a small system is not cut at all
_BLOCK_ODDS = 2**11  # states times lanes, which stay in the fastest cache

_STAGGER = 136  # entries, so that arrays which are read in step do not compete for cache lines
_PLAN_BYTES = 150  # for each table, with its share of the scopes and of the scratch
NONE, NONE_GIVEN = np.empty(0, int), np.empty((0, 0), np.uint8)

Job = tuple[step.Scratch, range]  # some steps, and the scratch in which one thread runs them


class Side(enum.Enum):
    """A side says which bound on ln Z a pass gives."""

    LOWER = enum.auto()
    UPPER = enum.auto()


class Model:
    """A model holds the weights and guesses that all plans for one system share."""

    def __init__(self, problem: Problem) -> None:
        system = problem.system
        self.problem, self.run = problem, problem.run
        if self.run.threads > 1:
            compile_ahead()
        # The network has the graph and the fields. A system's tables come in as leaves.
        has_tables = isinstance(system, FactorSystem)
        skeleton = problem
        if isinstance(system, FactorSystem):
            skeleton = Problem(system.without_tables, problem.names, self.run)
        network = skeleton.shared(plain_network)
        self.sizes = system.structure.sizes
        self.guesses = self.run.call(partial(guess, network, self.run.stop))
        self.network, self.leaves = network, leaves_of(system, self.sizes)
        if has_tables:
            self.guesses = self.guesses._replace(strengths=table_strengths(system, network))
        self.needs_extended = any(
            logs[logs > -np.inf].min(initial=0) < math.log(LEAST) for logs in self._logs
        )
        most = _LARGEST_TABLE / max(system.q, 2)
        self.narrowest = Width(
            worth=1.0, free=max(1.0, _FREE_ENTRIES / system.n / system.q), most=most
        )
        self.log_scale = system.log_greatest_weights()  # which the network has divided out

    @property
    def _logs(self) -> tuple[Array, Array, Array]:
        return self.network.log_fields, self.network.log_matrices, self.leaves.logs

    @cached_property
    def _extended_weights(self) -> list[Array]:
        return list(map(extended_exp, self._logs))

    def weights(self, extended: bool) -> list[Array]:
        """Return the fields, the matrices and the leaves' entries, as this kind of number."""
        if extended:
            return self._extended_weights
        return [self.network.fields, self.network.matrices, np.exp(self.leaves.logs)]


class Passes:
    """This makes the tables of one plan, and draws from them.

    By itself it proves nothing about Z.
    """

    anchors = NONE

    def __init__(self, model: Model, plan: Plan) -> None:
        self.model, self.run, self.plan, self.shares = model, model.run, plan, model.guesses.shares
        self._size, self._sweeps = measure(plan), sweeps_of(model.network, plan.order)
        self.cuts, self.entries = self._size.cuts, self._size.entries
        self._kept: tuple[step.Pass, step.Scratch] | None = None

    @cached_property
    def lean(self) -> Storage:
        """Return the layout of the tables that takes least memory."""
        return self.run.call(partial(place_tables, self.plan, self._sweeps, 0))

    @cached_property
    def ample(self) -> Storage:
        """Return the layout for draws, which keeps every table if they fit."""
        room = min(room_for_tables(len(self.plan.tables)), machine_memory() / 4)
        if 8 * self._size.stored > room:
            return self.lean
        return self.run.call(partial(place_tables, self.plan, self._sweeps, math.inf))

    def _scratch_bytes(self, storage: Storage) -> float:
        return self._entry_bytes * (storage.arena + 4.5 * self._size.largest + self._size.boxes)

    @property
    def _entry_bytes(self) -> int:
        return 16 if self.model.needs_extended else 8

    def bytes_in(self, storage: Storage) -> float:
        """Return the memory of one pass in this layout, with its plan."""
        plan = _PLAN_BYTES * len(self.plan.tables)
        return plan + self._entry_bytes * storage.saved + self._scratch_bytes(storage)

    @cached_property
    def cost(self) -> Cost:
        """Return what these passes and their draws take."""
        size, memory = self._size, self.bytes_in(self.ample)
        tables, entry_seconds = len(self.plan.tables), size.crowding * speeds.FRONTIER_ENTRY
        return Cost(size.entries, tables, size.stored, size.lookups, memory, entry_seconds)

    def _new_scratch(self, storage: Storage, extended: bool) -> step.Scratch:
        joint, most, low, high = new_numbers((4, self._size.largest + _STAGGER), extended)
        return step.Scratch(
            new_numbers(storage.arena, extended),
            *(joint, most, low, high),
            places=np.empty(self._size.largest + 1, np.uint32),
            boxes=new_numbers(self._size.boxes, extended),
            box_ends=np.empty((np.diff(self.plan.input_start).max() + 1, 2), np.int64),
            tilts=new_numbers((2, self.model.sizes.max()), extended),
            tally=np.empty(_STAGGER),
        )

    def _run_steps(self, storage: Storage, side: step.Pass, job: Job) -> bool:
        """Run some steps in one scratch, and say whether their numbers had the range."""
        scratch, steps = job
        ends = storage.ends[(steps.start < storage.ends) & (storage.ends < steps.stop)].tolist()
        return all(
            step.run_steps(self.plan, storage, side, scratch, first, end, self.run.stop)
            for first, end in itertools.pairwise([steps.start, *ends, steps.stop])
        )

    def _run_on_threads(self, storage: Storage, side: step.Pass, job: Job) -> bool:
        """Do as `_run_steps` does for a whole pass, with its two sweeps, if any, side by side."""
        (scratch, steps), run_steps = job, partial(self._run_steps, storage, side)
        if self._sweeps:
            other = self._new_scratch(storage, extended=scratch.arena.dtype != float)
            other = other._replace(arena=scratch.arena) if len(storage.ends) == 2 else other
            if not all(self.run.map(run_steps, zip((other, scratch), self._sweeps, strict=True))):
                return False
            steps = steps[self._sweeps[1].stop :]
        return self.run.call(partial(run_steps, (scratch, steps)))

    def _run_pass(
        self, storage: Storage, which: Side, extended: bool, run_steps: Callable[..., bool]
    ) -> tuple[step.Pass, step.Scratch]:
        """Run a pass by `run_steps`, in floats if they have the range, and return what it leaves.

        Once floats have lacked the range, later passes do not try them.
        """
        model, steps = self.model, len(self.plan.order)
        fields, matrices, entries = model.weights(extended)
        side = step.Pass(
            model.network,
            model.leaves,
            fields,
            matrices,
            entries,
            shares=self.shares,
            upper=which is Side.UPPER,
            anchors=self.anchors,
            saved=new_numbers(storage.saved, extended),
            log_scales=np.full(steps, np.nan),
            floors=np.empty(len(self.plan.tables)),
            hosted_floors=np.empty(len(self.plan.tables)),
            odds_floors=np.empty(steps),
        )
        scratch = self._new_scratch(storage, extended)
        self.run.watch("eliminating", lambda: 1 - float(np.isnan(side.log_scales[::64]).mean()))
        if run_steps(storage, side, (scratch, range(steps))):
            return side, scratch
        model.needs_extended = True
        return self._run_pass(storage, which, True, run_steps)

    def _log_scale(self, side: step.Pass) -> float:
        return self.model.log_scale + compensated_sum(side.log_scales)

    def release(self) -> None:
        """Free the tables that draws need, which can be made again."""
        self._kept = None

    def _upper_pass(self) -> tuple[step.Pass, step.Scratch]:
        if self._kept is None:
            self.run.spend_ahead(self.entries)
            extended = self.model.needs_extended
            self._kept = self._run_pass(self.ample, Side.UPPER, extended, self._run_on_threads)
        return self._kept

    def prepare_draws(self) -> float:
        """Make the tables that draws need, and return ln of the scale of the draws' weights."""
        return self._log_scale(self._upper_pass()[0])

    def draw_rounding(self) -> tuple[float, float]:
        """Return how far rounding can move a draw's ln W, and the law of the draws (Lemma 22)."""
        system = self.model.problem.system
        log_sizes = np.abs(self._upper_pass()[0].log_scales).sum()
        shared = ROUNDING * (self.cost.lookups + self.cost.tables)
        rounding = shared + 4 * ROUNDING * float(log_sizes) + rounding_allowance(system)
        return rounding, shared + ROUNDING * system.n * system.q**2 / 4

    @cached_property
    def _slots(self) -> tuple[Array, int]:
        last_use, free, slots = np.empty((3, len(self.plan.order)), np.int32)
        return slots, self.run.call(partial(draw.assign_slots, self.plan, last_use, free, slots))

    @property
    def largest_batch(self) -> int:
        """Return the most draws that are made together."""
        return int(np.clip(2**27 // self._slots[1], 256, 2**20))

    def draw(
        self, seed: int, numbers: Array, wanted: Array = NONE, given: Array = NONE_GIVEN
    ) -> Draws:
        """Return the draws with these numbers, and then the columns of `given`, which are scored.

        A draw depends on the seed and its number alone.
        """
        run, q, count = self.run, int(self.model.sizes.max()), len(numbers) + given.shape[1]
        self._upper_pass()
        run.spend_ahead(count * self.cost.lookups + self.entries * self.cost.recomputes)
        draws = Draws(self, seed, numbers, wanted, given)
        pieces = -(-count // max(64, _BLOCK_ODDS // q))
        pieces = min(-(-pieces // run.threads) * run.threads, -(-count // 16))
        edges = sorted({len(numbers), *(count * np.arange(pieces + 1) // pieces).tolist()})
        blocks = [draws.block(slice(*pair), *self._slots) for pair in itertools.pairwise(edges)]
        for group in self._segments_backwards():
            run.map(partial(self._draw_block, group), blocks)
        draws.log_weights -= np.log(draws.chances)
        return draws

    def _segments_backwards(self) -> Iterator[list[Job]]:
        """Yield groups of segments with their tables, which are made again if need be."""
        (side, scratch), storage = self._upper_pass(), self.ample
        segments = [range(*ends) for ends in itertools.pairwise(storage.ends.tolist())][::-1]
        if len(segments) == 1:
            yield [(scratch, segments[0])]
            return
        room = min(machine_memory() / 2 - self.cost.memory, room_for_tables(self.cost.tables))
        more = int(np.clip(room // self._scratch_bytes(storage), 0, self.run.threads - 1))
        extended = scratch.arena.dtype != float
        scratches = [scratch, *(self._new_scratch(storage, extended) for _ in range(more))]
        for first in range(0, len(segments), len(scratches)):
            self.run.report("drawing", first / len(segments))
            group = list(zip(scratches, segments[first:], strict=False))
            self.run.map(partial(self._run_steps, storage, side), group)
            yield group

    def _draw_block(self, group: list[Job], lanes: Lanes) -> None:
        side = self._upper_pass()[0]
        space = draw.new_workspace(int(self.model.sizes.max()), len(lanes.logs), side)
        for scratch, steps in group:
            tables = (self.plan, self.ample, side, scratch.arena)
            draw.draw_steps(*tables, lanes, space, steps.start, steps.stop, self.run.stop)


class Draws:
    """A batch holds each draw's ln W, a uniform coin, and the states of the wanted vertices."""

    def __init__(
        self, source: Passes, seed: int, numbers: Array, wanted: Array, given: Array
    ) -> None:
        problem, count = source.model.problem, len(numbers) + given.shape[1]
        self._given = given
        self._streams, self.coins = new_streams(seed, int(problem.names[0]), numbers)
        self.log_weights, self.chances = np.zeros(count), np.ones(count)
        self._columns = np.full(problem.system.n, -1, np.int32)
        self._columns[wanted] = np.arange(len(wanted))
        self.states = np.empty((count, len(wanted)), np.uint16)

    def block(self, part: slice, slots: Array, rows: int) -> Lanes:
        """Return these draws as the lanes that one thread works on."""
        count = part.stop - part.start
        return Lanes(
            slots,
            np.empty((rows, count), np.uint16),
            self._streams[part],
            self._given,
            part.start - len(self._streams),
            self.log_weights[part],
            np.zeros(count),
            self.chances[part],
            self._columns,
            self.states[part],
        )
