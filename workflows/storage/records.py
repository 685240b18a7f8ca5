"""Records, which are nested dictionaries of arrays and plain values, as HDF5 groups and as
bytes."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import h5py
import numpy as np

NPY_LEAD = 10  # bytes of NumPy's format before its header: a mark, a version and a length


def write_group(group: h5py.Group, record: Mapping[str, Any]) -> None:
    """Arrays become datasets, dictionaries that hold arrays become groups, and the rest is JSON."""
    plain = {}
    for key, value in record.items():
        if isinstance(value, np.ndarray):
            group.create_dataset(
                key, data=value, compression="gzip" if value.nbytes > 2e6 else None
            )
        elif _holds_arrays(value):
            write_group(group.create_group(key), value)
        else:
            plain[key] = value
    if plain:
        group["json"] = json.dumps(plain, default=lambda value: value.tolist())


def read_group(group: h5py.Group) -> dict[str, Any]:
    record = json.loads(group["json"][()]) if "json" in group else {}
    for key, item in group.items():
        if key != "json":
            record[key] = read_group(item) if isinstance(item, h5py.Group) else item[...]
    return record


def _holds_arrays(value: Any) -> bool:
    return isinstance(value, Mapping) and any(
        isinstance(item, np.ndarray) or _holds_arrays(item) for item in value.values()
    )


def to_bytes(record: Mapping[str, Any]) -> bytes:
    """A line of JSON, then its arrays in NumPy's format. Unlike a pickle, it runs nothing when
    read."""
    arrays = io.BytesIO()

    def place(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value.item()
        offset = arrays.tell()
        np.save(arrays, value, allow_pickle=False)
        return {"__array__": offset}

    return json.dumps(record, default=place).encode() + b"\n" + arrays.getvalue()


@lru_cache(maxsize=1024)
def _npy_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Reading it takes most of `np.load`'s time, and most arrays have the same few."""
    return np.lib.format.read_array_header_1_0(io.BytesIO(header[NPY_LEAD - 2 :]))


def from_bytes(data: bytes) -> dict[str, Any]:
    text, _, rest = data.partition(b"\n")

    def restore(table: dict[str, Any]) -> Any:
        if (start := table.get("__array__")) is None:
            return table
        first = (
            start
            + NPY_LEAD
            + int.from_bytes(rest[start + NPY_LEAD - 2 : start + NPY_LEAD], "little")
        )
        shape, fortran, kind = _npy_header(rest[start:first])
        values = np.frombuffer(rest, kind, math.prod(shape), first)
        return values.reshape(shape, order="F" if fortran else "C").copy("K")

    return json.loads(text, object_hook=restore)
