"""Reducing a dask array's rows to blocks, in the memory of a few chunks."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from skextreme._base.chunks import chunks
from skextreme._base.table import require
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly
from skextreme.xarray._arrays import call_sent, in_small_chunks, sent_once
from skextreme.xarray._reduction import PIECE, Reduction


@dataclass(frozen=True)
class ChunkedReduction:
    """Gives what `whole` would, though a series may be cut into runs of rows."""

    whole: Reduction

    @property
    def reach(self) -> int:
        """How many rows a window needs before its last."""
        return self.whole.reach

    def _parts_of(self, first: int, end: int) -> Array:
        """Return the parts that a run of rows has pieces of. With none, it has one empty piece."""
        parts = self.whole.parts.within(first, end)[0]
        return parts if parts.size else np.zeros(1, int)

    def _pieces(self, values: Array, first: int, end: int) -> Array:
        """Summarise the rows from `first`, of values that stop at `end`, as (..., piece, 2)."""
        parts, plan = self.whole.parts.within(first, end)
        if not parts.size or not values.size:
            return np.full((*values.shape[:-1], max(len(parts), 1), 2), [np.nan, 0])
        rows = slice(end - values.shape[-1], end)
        own = replace(self.whole, running=self.whole.running and self.whole.running.over(rows))
        found = own.summarise(values, replace(plan, rows=plan.rows + first - rows.start))
        self.whole.check_totals(values, found[0], rows)
        return np.array(found).T.reshape(*values.shape[:-1], len(parts), 2)

    def _of_run(self, values: Array, run: Array, runs: list[tuple[int, int]], dtype: Any) -> Array:
        """Return a chunk's pieces, then its first and last rows, for the windows that span chunks.

        Nothing else reads the chunk, so dask lets go of it at once.
        """
        edges = [values[..., : self.reach], values[..., values.shape[-1] - self.reach :]]
        pieces = self._pieces(values, *runs[run.item()])
        return np.concatenate([pieces, np.stack(edges, axis=-1)], axis=-2, dtype=dtype)

    def _with_seams(self, table: Array, runs: list[tuple[int, int]]) -> tuple[Array, Array]:
        """Turn what `_of_run` gave into (cell, piece, 2) alone, and return each piece's part."""
        parts = [self._parts_of(*run) for run in runs]
        if not self.reach:
            return table, np.concatenate(parts)
        of_runs = np.split(table, np.cumsum([len(own) + self.reach for own in parts])[:-1], axis=1)
        pieces = [own[:, : -self.reach] for own in of_runs]
        for (before, after), (first, _) in zip(pairwise(of_runs), runs[1:]):
            seam = np.c_[before[:, -self.reach :, 1], after[:, -self.reach :, 0]]
            with quietly():
                pieces.append(self._pieces(seam, first - self.reach, first))
            parts.append(self._parts_of(first - self.reach, first))
        return np.concatenate(pieces, axis=1), np.concatenate(parts)

    def _of_pieces(self, pieces: Array, runs: list[tuple[int, int]]) -> Array:
        """Join what `_of_run` gave for each run."""
        table, parts = self._with_seams(pieces.reshape(-1, *pieces.shape[-2:]), runs)
        order = np.argsort(parts, kind="stable")
        blocks = np.empty((2, len(self.whole.plan.counts), len(table)))
        present, starts = np.unique(parts[order], return_index=True)
        for cells in chunks(len(table), len(self.whole.parts.counts), PIECE // 8):
            own = table[cells, order].T
            extremes = np.full((len(self.whole.parts.counts), own.shape[-1]), np.nan)
            lost = np.zeros(extremes.shape)
            extremes[present] = np.fmax.reduceat(own[0], starts)
            lost[present] = np.add.reduceat(own[1], starts, dtype=float)
            blocks[:, :, cells] = self.whole.join_parts(extremes, lost)
        return self.whole.finish(blocks[0], blocks[1], pieces.shape[:-2])

    def __call__(self, values: Any) -> Any:
        """Reduce a dask array. Where time is cut, each chunk is summarised where it lies."""
        dask_array, of_blocks = require("dask.array", "grid"), (len(self.whole.kept),)

        def apply(function: Any, *arrays: Any, dtype: Any = float, **shape: Any) -> Any:
            sent = sent_once(function)
            return dask_array.map_blocks(call_sent, sent, *arrays, meta=np.empty(0, dtype), **shape)

        if values.numblocks[-1] == 1:
            return apply(self.whole, values, chunks=(*values.chunks[:-1], of_blocks))
        overlap, time = require("dask.array.overlap", "grid"), values.ndim - 1
        # A chunk shorter than a part would grow by being summarised.
        shortest = min(max(self.reach, self.whole.parts.counts.max()), values.shape[-1])
        lengths = overlap.ensure_minimum_chunksize(shortest, values.chunks[-1])
        if lengths != values.chunks[-1]:
            values = in_small_chunks(values, {time: lengths})
        # For each chunk, the rows whose windows lie wholly in it.
        ends = pairwise(np.cumsum([0, *lengths]).tolist())
        runs = [(first and first + self.reach, end) for first, end in ends]
        sizes = tuple(len(self._parts_of(*run)) + self.reach for run in runs)
        dtype = np.result_type(values.dtype, float if self.whole.running else np.float32)
        pieces = apply(
            partial(self._of_run, runs=runs, dtype=dtype),
            values,
            dask_array.arange(len(runs), chunks=1),
            chunks=(*values.chunks[:-1], sizes, (2,)),
            new_axis=values.ndim,
            dtype=dtype,
        )
        chunk_bytes = max(int(np.prod(values.chunksize)), PIECE) * dtype.itemsize
        pieces = in_small_chunks(pieces, {time: -1, time + 1: -1}, chunk_bytes)
        return apply(
            partial(self._of_pieces, runs=runs),
            pieces,
            chunks=(*pieces.chunks[:time], of_blocks),
            drop_axis=time + 1,
        )
