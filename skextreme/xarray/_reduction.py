"""Reducing the rows of many cells to blocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.chunks import chunks
from skextreme._base.numbers import is_missing_code, warn_of_missing_codes
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly, warn
from skextreme._record.block_plan import BlockPlan
from skextreme._record.calendar import Timeline
from skextreme._record.risk import SMALL_GAP, covered_risk, has_thin_month
from skextreme._record.running import RunningWindow
from skextreme._record.series_checks import check_running_totals

# A block is read more than once, so it is taken in pieces of this many values, which stay in cache.
# With fewer rows than this to a piece, merging the pieces would cost more than it saves.
PIECE, _FEWEST_ROWS = 500_000, 24


def _of_one_block(block: Array, shares: Array, sign: float) -> tuple[Array, Any, Array]:
    """Return each (..., row) series' extreme, the opposite one of all, and the shares missing."""
    by_rows = abs(block.strides[-1]) == max(map(abs, block.strides))
    n_cells = max(block.size // len(shares), 1)
    length = max(PIECE // n_cells, _FEWEST_ROWS) if by_rows else len(shares)
    outer, inner, plain = (np.fmax, np.fmin, np.min) if sign > 0 else (np.fmin, np.fmax, np.max)
    extremes, opposite, has_gaps = block[..., 0], np.nan, np.isnan(block[..., 0]).any()
    lost, even = np.zeros(extremes.shape), shares.max() - shares.min() < 1e-12
    for rows in chunks(len(shares), 1, length):
        piece = block[..., rows]
        extremes = outer(extremes, outer.reduce(piece, axis=-1))
        # A gap makes a plain extreme NaN, so a block with none needs no third reading.
        end = np.nan if has_gaps else plain(piece)
        has_gaps = np.isnan(end)
        opposite = inner(opposite, inner.reduce(piece, axis=None) if has_gaps else end)
        if not has_gaps:
            continue
        missing = np.isnan(piece)
        if even:
            count = missing.view(np.uint8).sum(axis=-1, dtype=np.min_scalar_type(length))
            lost += count.astype(float) * shares[0]
        else:
            lost += missing @ shares[rows]
    return extremes, opposite, lost


def _of_blocks(values: Array, plan: BlockPlan, sign: float) -> Array:
    """Return `_of_one_block` for each block, as (3, block, ...). An empty one has lost nothing."""
    found = np.full((3, len(plan.counts), *values.shape[:-1]), np.nan)
    found[2], ends = 0, np.cumsum(plan.counts)
    for k in np.flatnonzero(plan.counts):
        own = slice(ends[k] - plan.counts[k], ends[k])
        rows = plan.rows[own]
        unbroken = rows[-1] - rows[0] == len(rows) - 1
        block = values[..., rows[0] : rows[-1] + 1] if unbroken else values[..., rows]
        found[0, k], found[1, k], found[2, k] = _of_one_block(block, plan.shares[own], sign)
    return found


@dataclass(frozen=True)
class Reduction:
    """Takes (..., row) values, in their own type and layout, to (..., kept block)."""

    plan: BlockPlan
    kept: Array
    sign: float
    min_coverage: float
    running: RunningWindow | None
    #: Whether to warn of thin blocks, which each of many chunks should not.
    report: bool
    #: The rows' dates and their step, if they keep to one.
    schedule: tuple[Timeline, float] | None

    def check_totals(self, values: Array, extremes: Array, rows: slice) -> None:
        """Look for running totals in the most extreme cell: a variable has them in all or none."""
        if self.schedule is not None and not np.isnan(by_cell := np.fmax.reduce(extremes)).all():
            dates, step = self.schedule
            cell = np.unravel_index(np.nanargmax(by_cell), values.shape[:-1] or 1)
            own = Timeline(dates.days[rows], dates.instants[rows], dates.calendar)
            check_running_totals(np.atleast_2d(values)[cell].astype(float), own, step)

    @property
    def parts(self) -> BlockPlan:
        """What a block is put together from: its months, if their risks may differ."""
        return self.plan.by_month[0] if self.plan.has_seasons else self.plan

    def summarise(self, values: Array, plan: BlockPlan) -> tuple[Array, Array]:
        """Return each (block, cell)'s extreme, times the sign, and the share that it has lost."""
        if self.running is None:
            found = _of_blocks(values, plan, self.sign).reshape(3, len(plan.counts), -1)
        else:
            table = values.reshape(-1, values.shape[-1])
            windows = (self.running(table[cells].T).T for cells in chunks(*table.shape))
            found = np.concatenate([_of_blocks(each, plan, self.sign) for each in windows], axis=-1)
        ends = np.array([pick.reduce(found[:2], axis=None) for pick in (np.fmin, np.fmax)])
        if self.running is not None or is_missing_code(ends).any():
            warn_of_missing_codes(values, "data")
        return self.sign * found[0], found[2]

    def join_parts(self, extremes: Array, lost: Array) -> tuple[Array, Array]:
        """Return each (block, cell)'s extreme and its coverage, given those of the `parts`."""
        covered = self.parts.dated_shares - lost
        if not self.plan.has_seasons:
            return extremes, covered
        lengths = self.plan.by_month[1]
        extremes, covered = (each.reshape(*lengths.shape, -1) for each in (extremes, covered))
        return np.fmax.reduce(extremes, axis=1), covered_risk(extremes, covered, lengths)

    def finish(self, extremes: Array, covered: Array, cells: tuple[int, ...]) -> Array:
        """Return the kept blocks' extremes, with NaN and a warning where too little is covered."""
        usable = np.zeros(extremes.shape, bool)
        usable[self.kept] = True
        usable &= (covered >= self.min_coverage - 5e-8) & ~np.isnan(extremes)
        if not usable.all():
            self._warn_of_gaps(extremes, usable)
            extremes = np.where(usable, extremes, np.nan)
        maxima = extremes[self.kept]
        maxima *= self.sign
        return np.moveaxis(maxima.reshape(len(self.kept), *cells), 0, -1)

    def _warn_of_gaps(self, extremes: Array, usable: Array) -> None:
        short = np.sum(~usable[self.kept] & ~np.isnan(extremes).all(axis=0)) if self.report else 0
        lost = self.plan.lost_record(extremes, self.sign, usable)
        if short or lost:
            thin = (
                f"{short} block(s) of single cells have less than min_coverage="
                f"{self.min_coverage:g} of their values, or of their season's risk, and are NaN."
            )
            warn(((thin if short else "") + lost).strip(), "gaps")

    def _has_thin_month(self, table: Array, short: Array) -> Array:
        """Mark the cells of (cell, row) values that lack much of a month, in a `short` block."""
        (monthly, lengths), thin = self.plan.by_month, np.zeros(len(table), bool)
        counts, ends = monthly.counts.reshape(lengths.shape), np.cumsum(self.plan.counts)
        for k in self.kept:
            if (cells := np.flatnonzero(short[k] & ~thin)).size:
                own = slice(ends[k] - self.plan.counts[k], ends[k])
                rows = monthly.rows[own]
                read = slice(max(rows[0] - self.reach, 0), rows[-1] + 1)
                values = table.T[read, cells]
                values = values if self.running is None else self.running.over(read)(values)
                shares = np.repeat(np.eye(lengths.shape[1]), counts[k], 1) * monthly.shares[own]
                covered = shares @ ~np.isnan(values[rows - read.start])
                thin[cells] = has_thin_month(covered, lengths[k])
        return thin

    def _covered_risk(self, table: Array, wanted: Array) -> Array:
        """Return the (block, wanted cell) coverage by risk, given (cell, row) values."""
        found = []
        for run in chunks(len(table), len(self.parts.counts)):
            # Reading a run of cells where it lies is quicker than copying out those wanted.
            if (own := np.flatnonzero(wanted[run])).size:
                months = self.summarise(table[run][own[0] : own[-1] + 1], self.parts)
                found.append(self.join_parts(*(each[:, own - own[0]] for each in months))[1])
        return np.concatenate(found, axis=1)

    def __call__(self, values: Array) -> Array:
        """Reduce whole series, and look at the months only of cells that have large gaps."""
        if not values.size:
            return np.empty((*values.shape[:-1], len(self.kept)))
        extremes, lost = self.summarise(values, self.plan)
        self.check_totals(values, extremes, slice(None))
        covered = self.plan.dated_shares - lost
        short = (covered < 1 - SMALL_GAP) & ~np.isnan(extremes)
        if self.plan.has_seasons and short[self.kept].any():
            table = values.reshape(-1, values.shape[-1])
            with quietly():
                if (gappy := self._has_thin_month(table, short)).any():
                    covered[:, gappy] = self._covered_risk(table, gappy)
        return self.finish(extremes, covered, values.shape[:-1])

    @property
    def reach(self) -> int:
        """How many rows a window needs before its last."""
        return self.running.length - 1 if self.running else 0
