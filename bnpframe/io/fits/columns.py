"""Frames, indexes and columns as trees of JSON and arrays, and back with the same types."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd

from ...errors import BnpframeError
from .cells import Unsavable, decode_cell, encode_cell, plain_dtype, zone_name

Tree = dict[str, Any]

_MASKED = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)


@contextmanager
def _naming(part: str) -> Iterator[None]:
    try:
        yield
    except Unsavable as found:
        raise BnpframeError(
            f"The data cannot be saved: {part} holds {found}. Convert it to numbers, text or dates, and fit again."
        ) from None


def encode_frame(frame: pd.DataFrame) -> Tree:
    columns = []
    for name, column in frame.items():
        with _naming(f"the column {name!r}"):
            columns.append(encode_values(_unwrap(column)))
    with _naming("its index"):
        return {"index": encode_index(frame.index), "names": encode_index(frame.columns), "columns": columns}


def decode_frame(tree: Tree) -> pd.DataFrame:
    arrays = map(decode_values, tree["columns"])
    frame = pd.DataFrame({place: pd.Series(values, dtype=values.dtype) for place, values in enumerate(arrays)})
    frame.index, frame.columns = decode_index(tree["index"]), decode_index(tree["names"])
    return frame


def _unwrap(labelled: pd.Series | pd.Index) -> Any:
    return labelled.to_numpy() if isinstance(labelled.dtype, np.dtype) else labelled.array


def encode_index(index: pd.Index) -> Tree:
    tree: Tree = {"names": [encode_cell(name) for name in index.names]}
    if isinstance(index, pd.RangeIndex):
        return tree | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.MultiIndex):
        return tree | {"levels": [encode_index(level) for level in index.levels], "codes": list(index.codes)}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and index.freq is not None:
        # An offset with a calendar of its own has no name. It is only a description of the values.
        tree["freq"] = index.freqstr if index.freq == index.freqstr else None
    return tree | {"values": encode_values(_unwrap(index))}


def decode_index(tree: Tree) -> pd.Index:
    names = [decode_cell(name) for name in tree["names"]]
    if "range" in tree:
        return pd.RangeIndex(*tree["range"], name=names[0])
    if "levels" in tree:
        return pd.MultiIndex([decode_index(level) for level in tree["levels"]], tree["codes"], names=names)
    values = decode_values(tree["values"])
    index = pd.Index(values, dtype=values.dtype, name=names[0], tupleize_cols=False)
    if tree.get("freq"):
        with suppress(ValueError):  # pandas renames frequencies now and then
            return type(index)(index, freq=tree["freq"])
    return index


def encode_values(values: Any) -> Tree:
    """A numpy array or one of pandas' own, with one axis."""
    dtype = values.dtype
    if isinstance(dtype, np.dtype):
        return _encode_numpy(values)
    if isinstance(dtype, pd.CategoricalDtype):
        categories = encode_index(dtype.categories)
        return {"kind": "categorical", "codes": values.codes, "categories": categories, "ordered": bool(dtype.ordered)}
    if isinstance(dtype, pd.StringDtype):
        codes, labels = pd.factorize(values)
        nullable = dtype.na_value is pd.NA
        return {"kind": "text", "codes": codes, "labels": list(labels), "storage": dtype.storage, "nullable": nullable}
    if isinstance(values, _MASKED):
        return {"kind": "masked", "values": values.to_numpy(dtype.numpy_dtype, na_value=0), "mask": values.isna()}
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"kind": "zoned", "utc": _encode_numpy(values.tz_convert(None).to_numpy()), "zone": zone_name(dtype.tz)}
    if isinstance(dtype, pd.PeriodDtype):
        return {"kind": "period", "ordinals": values.asi8, "dtype": str(dtype)}
    if isinstance(dtype, pd.IntervalDtype):
        ends = [encode_index(values.left), encode_index(values.right)]
        return {"kind": "interval", "ends": ends, "closed": dtype.closed}
    if isinstance(dtype, pd.SparseDtype):
        return {"kind": "sparse", "dense": _encode_numpy(np.asarray(values)), "fill": encode_cell(dtype.fill_value)}
    if isinstance(dtype, pd.ArrowDtype):
        return {"kind": "arrow", "stream": _to_arrow_stream(values)}
    raise Unsavable(f"values of the type {dtype}")


def _encode_numpy(values: np.ndarray) -> Tree:
    if values.dtype.kind in "OU":
        cells = [encode_cell(cell) for cell in values.tolist()]
        return {"kind": "cells", "cells": cells, "dtype": None if values.dtype == object else values.dtype.str}
    if values.dtype.kind not in "fiubmM" or values.itemsize > 8:
        raise Unsavable(f"values of the type {values.dtype}")
    stored = np.int64 if values.dtype.kind in "mM" else np.float32 if values.dtype == np.float16 else values.dtype.name
    return {"kind": "numpy", "values": values.astype(stored, copy=False), "dtype": values.dtype.name}


def decode_values(tree: Tree) -> Any:
    match tree["kind"]:
        case "numpy":
            return tree["values"].astype(plain_dtype(tree["dtype"]), copy=False)
        case "cells":
            cells = np.fromiter(map(decode_cell, tree["cells"]), object)
            return cells.astype(plain_dtype(tree["dtype"])) if tree["dtype"] else cells
        case "categorical":
            return pd.Categorical.from_codes(tree["codes"], decode_index(tree["categories"]), tree["ordered"])
        case "text":
            dtype = _text_dtype(tree["storage"], tree["nullable"])
            return pd.Series([*tree["labels"], None], dtype=dtype).array.take(tree["codes"])
        case "masked":
            return _MASKED[{"f": 1, "b": 2}.get(tree["values"].dtype.kind, 0)](tree["values"], tree["mask"])
        case "zoned":
            return pd.DatetimeIndex(decode_values(tree["utc"])).tz_localize("UTC").tz_convert(tree["zone"]).array
        case "period":
            return pd.arrays.PeriodArray(tree["ordinals"], dtype=pd.PeriodDtype(tree["dtype"]))
        case "interval":
            return pd.arrays.IntervalArray.from_arrays(*map(decode_index, tree["ends"]), closed=tree["closed"])
        case "sparse":
            return pd.arrays.SparseArray(decode_values(tree["dense"]), fill_value=decode_cell(tree["fill"]))
        case "arrow":
            return _from_arrow_stream(tree["stream"])
    raise ValueError(f"{tree['kind']!r} is not a kind of column")


def _text_dtype(storage: str, nullable: bool) -> Any:
    """The nearest that this installation has: pyarrow may be absent, and pandas 2.2 has no text with NaN."""
    for where in (storage, "python"):
        try:
            return pd.StringDtype(where) if nullable else pd.StringDtype(where, na_value=np.nan)
        except (ImportError, TypeError, ValueError):
            continue
    return object


def _to_arrow_stream(values: Any) -> np.ndarray:
    import pyarrow

    table, sink = pyarrow.table([values.__arrow_array__()], ["values"]).combine_chunks(), pyarrow.BufferOutputStream()
    with pyarrow.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def _from_arrow_stream(stream: np.ndarray) -> Any:
    try:
        import pyarrow
    except ImportError:
        raise BnpframeError("This fit's data has Arrow columns. To load it, pip install pyarrow.") from None
    table = pyarrow.ipc.open_stream(stream.tobytes()).read_all()
    table.validate(full=True)
    return pd.arrays.ArrowExtensionArray(table.column(0))
