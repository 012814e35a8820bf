"""Keeps a very large table in a temporary file that is mapped into memory, so that the system can page it out.

It is an ordinary frame to all that read it. Polars maps no file by itself, so each column's buffers are copied
out, and handed back, through Arrow's C data interface: https://arrow.apache.org/docs/format/CDataInterface.html
"""

import ctypes
import mmap
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, addressof, c_char_p, c_int, c_int64, c_void_p, py_object
from tempfile import TemporaryFile
from typing import IO

import numpy as np
import polars as pl

SPILL_ROWS = 20_000_000
"""A table of this many rows is kept on disk."""
_BATCH_ROWS = 2_000_000
_WIDTHS: dict[object, int] = {pl.String: 16, pl.Decimal: 16, pl.Float64: 8, pl.Int64: 8, pl.Date: 4}
"""The bytes a row of the types that are worth spilling."""


def is_large(rows: int) -> bool:
    return rows >= SPILL_ROWS


def filtered(rows: pl.DataFrame, condition: pl.Expr) -> pl.DataFrame:
    """`rows.filter`, for a condition that goes row by row and may keep most of a very large table."""
    return by_batch(rows, lambda batch: batch.filter(condition))


def by_batch(
    rows: pl.DataFrame, change: Callable[[pl.DataFrame], pl.DataFrame], others: int = 0
) -> pl.DataFrame:
    """`change(rows)`, for a change that goes row by row. `others` counts the rows that they will join."""
    if not is_large(rows.height + others):
        return change(rows)
    return pl.concat([_on_disk(change(batch)) for batch in rows.iter_slices(_BATCH_ROWS)])


def spilled(plan: pl.LazyFrame) -> pl.DataFrame:
    """The plan's rows, in order, with only a batch of them in memory at a time."""
    batches = plan.collect_batches(chunk_size=_BATCH_ROWS, engine="streaming")
    return pl.concat([_on_disk(batch) for batch in batches] or [plan.collect_schema().to_frame()])


class _Array(ctypes.Structure):
    _fields_ = (
        *((name, c_int64) for name in ("length", "null_count", "offset", "n_buffers", "n_children")),
        ("buffers", POINTER(c_void_p)),
        *((name, c_void_p) for name in ("children", "dictionary")),
        ("release", CFUNCTYPE(None, c_void_p)),
        ("private_data", c_void_p),
    )


class _Schema(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("format", "name", "metadata")),
        *((name, c_int64) for name in ("flags", "n_children")),
        *((name, c_void_p) for name in ("children", "dictionary")),
        ("release", CFUNCTYPE(None, c_void_p)),
        ("private_data", c_void_p),
    )


class _Stream(ctypes.Structure):
    _fields_ = tuple((name, CFUNCTYPE(c_int, c_void_p, c_void_p)) for name in ("get_schema", "get_next"))


_open_capsule = ctypes.PYFUNCTYPE(c_void_p, py_object, c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))
_new_capsule = ctypes.PYFUNCTYPE(py_object, c_void_p, c_char_p, c_void_p)(("PyCapsule_New", ctypes.pythonapi))
_SCHEMA, _ARRAY = b"arrow_schema", b"arrow_array"  # a capsule keeps no copy of its name


class _Exported:
    """A series of one chunk, as Arrow's structures. They hold on to its memory until they are released."""

    def __init__(self, series: pl.Series) -> None:
        self.schema, self.array = _Schema(), _Array()
        capsule = series.__arrow_c_stream__()
        address = _open_capsule(capsule, b"arrow_array_stream")
        stream = _Stream.from_address(address)
        if stream.get_schema(address, addressof(self.schema)) or stream.get_next(
            address, addressof(self.array)
        ):
            raise OSError(f"The column {series.name} could not be moved to disk.")

    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]:
        return _new_capsule(addressof(self.schema), _SCHEMA, None), _new_capsule(
            addressof(self.array), _ARRAY, None
        )

    def __del__(self) -> None:
        for part in (self.schema, self.array):
            if part.release:
                part.release(addressof(part))


def _on_disk(batch: pl.DataFrame) -> pl.DataFrame:
    batch = batch.rechunk()  # Polars would copy a whole table whose columns' chunks did not line up
    columns = [column for column in batch if column.dtype.base_type() in _WIDTHS]
    if not (columns and batch.height):
        return batch
    exported = [_Exported(column) for column in columns]
    with TemporaryFile(prefix="closebook-") as file:
        places = [
            _write(out.array, column.dtype, file) for out, column in zip(exported, columns, strict=True)
        ]
        file.flush()
        content = np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
    return batch.with_columns(
        _mapped(out, at, content).alias(column.name)
        for column, out, at in zip(columns, exported, places, strict=True)
    )


def _write(array: _Array, dtype: pl.DataType, file: IO[bytes]) -> list[int | None]:
    """Where each buffer now starts in the file: validity, values, and for text the long ones and their sizes."""
    skipped, rows, width = array.offset // 8 * 8, array.offset % 8 + array.length, _WIDTHS[dtype.base_type()]
    spans = [(skipped // 8, (rows + 7) // 8), (skipped * width, rows * width)]
    if (long := array.n_buffers - 3) >= 0:
        sizes = (c_int64 * long).from_address(array.buffers[array.n_buffers - 1] or 0)
        spans += [(0, size) for size in (*sizes, 8 * long)]
    places: list[int | None] = []
    for address, (start, size) in zip(array.buffers[: array.n_buffers], spans, strict=True):
        places.append(file.tell() if address else None)
        if address:
            file.write((ctypes.c_char * size).from_address(address + start))
            file.write(bytes(64 - size % 64))
    return places


def _mapped(original: _Exported, places: list[int | None], content: np.ndarray) -> pl.Series:
    """The column again, with its buffers in the file. It takes over an export of the file's bytes, whose release
    is what unmaps the file.
    """
    owner = _Exported(pl.Series(content))
    start = owner.array.buffers[1]
    buffers = (c_void_p * len(places))(*(None if place is None else start + place for place in places))
    for name in ("length", "null_count", "n_buffers"):
        setattr(owner.array, name, getattr(original.array, name))
    owner.array.offset = original.array.offset % 8
    owner.array.buffers, owner.schema, original.schema = buffers, original.schema, owner.schema
    return pl.Series(owner)
