"""Reducing the rows of many cells to blocks, in memory or a few chunks at a time."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from skextreme._base.chunks import chunks
from skextreme._base.numbers import is_missing_code, warn_of_missing_codes
from skextreme._base.table import require
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly, warn
from skextreme._record.block_plan import BlockPlan
from skextreme._record.calendar import Timeline
from skextreme._record.risk import MOST_OF_A_MONTH, SMALL_GAP, covered_risk
from skextreme._record.running import RunningWindow
from skextreme._record.series_checks import check_running_totals
from skextreme.xarray._arrays import call_sent, in_small_chunks, sent_once

# A block is read more than once, so it is taken in pieces of this many values, which stay in cache.
# With fewer rows than this to a piece, merging the pieces would cost more than it saves.
_PIECE, _FEWEST_ROWS = 500_000, 24


def _of_one_block(block: Array, shares: Array, sign: float) -> tuple[Array, Any, Array]:
    """Return each (..., row) series' extreme, the opposite one of all, and the shares missing."""
    by_rows = abs(block.strides[-1]) == max(map(abs, block.strides))
    n_cells = max(block.size // len(shares), 1)
    length = max(_PIECE // n_cells, _FEWEST_ROWS) if by_rows else len(shares)
    outer, inner, plain = (np.fmax, np.fmin, np.min) if sign > 0 else (np.fmin, np.fmax, np.max)
    extremes, opposite, has_gaps = block[..., 0], np.nan, False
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

    def _check_totals(self, values: Array, extremes: Array, rows: slice) -> None:
        """Look for running totals in the most extreme cell: a variable has them in all or none."""
        if self.schedule is not None and not np.isnan(by_cell := np.fmax.reduce(extremes)).all():
            dates, step = self.schedule
            cell = np.unravel_index(np.nanargmax(by_cell), values.shape[:-1] or 1)
            own = Timeline(dates.days[rows], dates.instants[rows], dates.calendar)
            check_running_totals(np.atleast_2d(values)[cell].astype(float), own, step)

    @property
    def _parts(self) -> BlockPlan:
        """What a block is put together from: its months, if their risks may differ."""
        return self.plan.by_month[0] if self.plan.has_seasons else self.plan

    def _summarise(self, values: Array, plan: BlockPlan) -> tuple[Array, Array]:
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

    def _join_parts(self, extremes: Array, lost: Array) -> tuple[Array, Array]:
        """Return each (block, cell)'s extreme and its coverage, given those of the `_parts`."""
        covered = self._parts.dated_shares - lost
        if not self.plan.has_seasons:
            return extremes, covered
        lengths = self.plan.by_month[1]
        extremes, covered = (each.reshape(*lengths.shape, -1) for each in (extremes, covered))
        return np.fmax.reduce(extremes, axis=1), covered_risk(extremes, covered, lengths)

    def _finish(self, extremes: Array, covered: Array, cells: tuple[int, ...]) -> Array:
        usable = np.zeros(extremes.shape, bool)
        usable[self.kept] = True
        usable &= (covered.round(7) >= self.min_coverage) & ~np.isnan(extremes)
        short = np.sum(~usable[self.kept] & ~np.isnan(extremes).all(axis=0)) if self.report else 0
        lost = "" if usable.all() else self.plan.lost_record(extremes, self.sign, usable)
        if short or lost:
            thin = (
                f"{short} block(s) of single cells have less than min_coverage="
                f"{self.min_coverage:g} of their values, or of their season's risk, and are NaN."
            )
            warn(((thin if short else "") + lost).strip(), "gaps")
        maxima = np.where(usable, self.sign * extremes, np.nan)[self.kept]
        return np.moveaxis(maxima.reshape(len(self.kept), *cells), 0, -1)

    def _has_thin_month(self, table: Array, short: Array) -> Array:
        """Mark the cells of (cell, row) values that lack much of a month, in a `short` block."""
        plan, lengths, thin = self.plan, self.plan.by_month[1], np.zeros(len(table), bool)
        rows_by_block = np.split(plan.rows, np.cumsum(plan.counts)[:-1])
        dated = self._parts.dated_shares.reshape(lengths.shape)
        for k in self.kept:
            if (cells := np.flatnonzero(short[k] & ~thin)).size:
                first, end = rows_by_block[k][0], rows_by_block[k][-1] + 1
                pieces = self._pieces(table[cells, max(first - self._reach, 0) : end], first, end)
                lost = np.zeros((len(cells), lengths.shape[1]))
                lost[:, self._parts_of(first, end) % lengths.shape[1]] = pieces[..., 1]
                thin[cells] = (dated[k] - lost < MOST_OF_A_MONTH * lengths[k]).any(axis=1)
        return thin

    def _covered_risk(self, table: Array, wanted: Array) -> Array:
        """Return the (block, wanted cell) coverage by risk, given (cell, row) values."""
        found = []
        for run in chunks(len(table), len(self._parts.counts)):
            # Reading a run of cells where it lies is quicker than copying out those wanted.
            if (own := np.flatnonzero(wanted[run])).size:
                months = self._summarise(table[run][own[0] : own[-1] + 1], self._parts)
                found.append(self._join_parts(*(each[:, own - own[0]] for each in months))[1])
        return np.concatenate(found, axis=1)

    def of_whole_series(self, values: Array) -> Array:
        """Reduce whole series, and look at the months only of cells that have large gaps."""
        if not values.size:
            return np.empty((*values.shape[:-1], len(self.kept)))
        extremes, lost = self._summarise(values, self.plan)
        self._check_totals(values, extremes, slice(None))
        covered = self.plan.dated_shares - lost
        short = (covered < 1 - SMALL_GAP) & ~np.isnan(extremes)
        if self.plan.has_seasons and short[self.kept].any():
            table = values.reshape(-1, values.shape[-1])
            with quietly():
                if (gappy := self._has_thin_month(table, short)).any():
                    covered[:, gappy] = self._covered_risk(table, gappy)
        return self._finish(extremes, covered, values.shape[:-1])

    @property
    def _reach(self) -> int:
        """How many rows a window needs before its last."""
        return self.running.length - 1 if self.running else 0

    def _parts_of(self, first: int, end: int) -> Array:
        """Return the parts that a run of rows has pieces of. With none, it has one empty piece."""
        parts = self._parts.within(first, end)[0]
        return parts if parts.size else np.zeros(1, int)

    def _pieces(self, values: Array, first: int, end: int) -> Array:
        """Summarise the rows from `first`, of values that stop at `end`, as (..., piece, 2)."""
        parts, plan = self._parts.within(first, end)
        if not parts.size or not values.size:
            return np.full((*values.shape[:-1], max(len(parts), 1), 2), [np.nan, 0])
        rows = slice(end - values.shape[-1], end)
        own = replace(self, running=self.running and self.running.over(rows))
        found = own._summarise(values, replace(plan, rows=plan.rows + first - rows.start))
        self._check_totals(values, found[0], rows)
        return np.array(found).T.reshape(*values.shape[:-1], len(parts), 2)

    def _of_run(self, values: Array, run: Array, runs: list[tuple[int, int]], dtype: Any) -> Array:
        """Return a chunk's pieces, then its first and last rows, for the windows that span chunks.

        Nothing else reads the chunk, so dask lets go of it at once.
        """
        edges = [values[..., : self._reach], values[..., values.shape[-1] - self._reach :]]
        pieces = self._pieces(values, *runs[run.item()])
        return np.concatenate([pieces, np.stack(edges, axis=-1)], axis=-2, dtype=dtype)

    def _with_seams(self, table: Array, runs: list[tuple[int, int]]) -> tuple[Array, Array]:
        """Turn what `_of_run` gave into (cell, piece, 2) alone, and return each piece's part."""
        parts = [self._parts_of(*run) for run in runs]
        if not self._reach:
            return table, np.concatenate(parts)
        of_runs = np.split(table, np.cumsum([len(own) + self._reach for own in parts])[:-1], axis=1)
        pieces = [own[:, : -self._reach] for own in of_runs]
        for (before, after), (first, _) in zip(pairwise(of_runs), runs[1:]):
            seam = np.c_[before[:, -self._reach :, 1], after[:, -self._reach :, 0]]
            with quietly():
                pieces.append(self._pieces(seam, first - self._reach, first))
            parts.append(self._parts_of(first - self._reach, first))
        return np.concatenate(pieces, axis=1), np.concatenate(parts)

    def _of_pieces(self, pieces: Array, runs: list[tuple[int, int]]) -> Array:
        """Join what `_of_run` gave for each run."""
        table, parts = self._with_seams(pieces.reshape(-1, *pieces.shape[-2:]), runs)
        order = np.argsort(parts, kind="stable")
        blocks = np.empty((2, len(self.plan.counts), len(table)))
        present, starts = np.unique(parts[order], return_index=True)
        for cells in chunks(len(table), len(self._parts.counts), _PIECE // 8):
            own = table[cells, order].T
            extremes = np.full((len(self._parts.counts), own.shape[-1]), np.nan)
            lost = np.zeros(extremes.shape)
            extremes[present] = np.fmax.reduceat(own[0], starts)
            lost[present] = np.add.reduceat(own[1], starts, dtype=float)
            blocks[:, :, cells] = self._join_parts(extremes, lost)
        return self._finish(blocks[0], blocks[1], pieces.shape[:-2])

    def of_dask(self, values: Any) -> Any:
        """Reduce a dask array. Where time is cut, each chunk is summarised where it lies."""
        dask_array, of_blocks = require("dask.array", "grid"), (len(self.kept),)

        def apply(function: Any, *arrays: Any, dtype: Any = float, **shape: Any) -> Any:
            sent = sent_once(function)
            return dask_array.map_blocks(call_sent, sent, *arrays, meta=np.empty(0, dtype), **shape)

        if values.numblocks[-1] == 1:
            return apply(self.of_whole_series, values, chunks=(*values.chunks[:-1], of_blocks))
        overlap, time = require("dask.array.overlap", "grid"), values.ndim - 1
        # A chunk shorter than a part would grow by being summarised.
        shortest = min(max(self._reach, self._parts.counts.max()), values.shape[-1])
        lengths = overlap.ensure_minimum_chunksize(shortest, values.chunks[-1])
        if lengths != values.chunks[-1]:
            values = in_small_chunks(values, {time: lengths})
        # For each chunk, the rows whose windows lie wholly in it.
        ends = pairwise(np.cumsum([0, *lengths]).tolist())
        runs = [(first and first + self._reach, end) for first, end in ends]
        sizes = tuple(len(self._parts_of(*run)) + self._reach for run in runs)
        dtype = np.result_type(values.dtype, float if self.running else np.float32)
        pieces = apply(
            partial(self._of_run, runs=runs, dtype=dtype),
            values,
            dask_array.arange(len(runs), chunks=1),
            chunks=(*values.chunks[:-1], sizes, (2,)),
            new_axis=values.ndim,
            dtype=dtype,
        )
        chunk_bytes = max(int(np.prod(values.chunksize)), _PIECE) * dtype.itemsize
        pieces = in_small_chunks(pieces, {time: -1, time + 1: -1}, chunk_bytes)
        return apply(
            partial(self._of_pieces, runs=runs),
            pieces,
            chunks=(*pieces.chunks[:time], of_blocks),
            drop_axis=time + 1,
        )

    def __call__(self, values: Any) -> Any:
        return self.of_dask(values) if hasattr(values, "dask") else self.of_whole_series(values)
