"""A result to a zip of Parquet, NumPy and JSON, and back. Nothing is pickled."""

import dataclasses
import io
import json
import zipfile
from datetime import date
from enum import Enum
from pathlib import Path
from pkgutil import resolve_name
from typing import IO, Any

import numpy as np
import polars as pl
from pydantic import BaseModel

from reserving_pipeline.book.alert import Alert

_INDEX = "index.json"
_PACKAGE = "reserving_pipeline."


def save(value: Any, stream: IO[bytes]) -> None:
    """Equal values give equal bytes, as no date is written and frames are made contiguous."""
    parts: list[pl.DataFrame | np.ndarray] = []
    index = _encoded(value, parts)
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_INDEX), json.dumps(index))
        for number, part in enumerate(parts):
            content = io.BytesIO()
            if isinstance(part, pl.DataFrame):
                part.rechunk().write_parquet(content, compression="lz4", statistics=False)
                name = f"{number}.parquet"
            else:
                np.save(content, part, allow_pickle=False)
                name = f"{number}.npy"
            archive.writestr(zipfile.ZipInfo(name), content.getbuffer())


def load(stream: IO[bytes]) -> Any:
    """The zip's checksums make damage an error."""
    with zipfile.ZipFile(stream) as archive:
        return _decoded(json.loads(archive.read(_INDEX)), archive)


def _encoded(value: Any, parts: list[pl.DataFrame | np.ndarray]) -> Any:
    def stored(part: pl.DataFrame | np.ndarray) -> int:
        parts.append(part)
        return len(parts) - 1

    kind = f"{type(value).__module__}:{type(value).__qualname__}"
    match value:
        case Enum():
            return {"enum": kind, "value": value.value}
        case np.generic():
            return value.item()
        case Alert():
            return {"alert": [str(value), value.amount, value.pinned]}
        case None | bool() | int() | float() | str():
            return value
        case list():
            return [_encoded(item, parts) for item in value]
        case tuple():
            return {"tuple": _encoded(list(value), parts)}
        case dict():
            return {"pairs": [_encoded(list(pair), parts) for pair in value.items()]}
        case date():
            return {"date": value.isoformat()}
        case Path():
            return {"path": str(value)}
        case pl.DataFrame():
            return {"frame": stored(value) if value.width else None}
        case pl.Series():
            return {"series": stored(value.to_frame())}
        case np.ndarray() if value.dtype == object:
            return {"objects": _encoded(value.ravel().tolist(), parts), "shape": value.shape}
        case np.ndarray():
            return {"array": stored(value)}
        case BaseModel():
            return {"settings": kind, "values": value.model_dump(mode="json", exclude_unset=True)}
    if not dataclasses.is_dataclass(value):
        raise TypeError(f"An asset cannot store a {kind}.")
    names = [field.name for field in dataclasses.fields(value) if field.init]
    return {
        "record": kind,
        "fields": {name: _encoded(getattr(value, name), parts) for name in names},
    }


def _decoded(entry: Any, archive: zipfile.ZipFile) -> Any:
    def frame(number: int | None) -> pl.DataFrame:
        if number is None:
            return pl.DataFrame()
        return pl.read_parquet(archive.read(f"{number}.parquet"))

    match entry:
        case list():
            return [_decoded(item, archive) for item in entry]
        case {"enum": kind, "value": value}:
            return _own_class(kind)(value)
        case {"alert": parts}:
            return Alert(*parts)
        case {"tuple": items}:
            return tuple(_decoded(items, archive))
        case {"pairs": pairs}:
            return dict(_decoded(pairs, archive))
        case {"date": text}:
            return date.fromisoformat(text)
        case {"path": text}:
            return Path(text)
        case {"frame": number}:
            return frame(number)
        case {"series": number}:
            return frame(number).to_series()
        case {"objects": items, "shape": shape}:
            return np.array(_decoded(items, archive), dtype=object).reshape(shape)
        case {"array": number}:
            return np.load(io.BytesIO(archive.read(f"{number}.npy")), allow_pickle=False)
        case {"settings": kind, "values": values}:
            return _own_class(kind).model_validate(values)
        case {"record": kind, "fields": fields}:
            return _own_class(kind)(
                **{name: _decoded(item, archive) for name, item in fields.items()}
            )
    return entry


def _own_class(name: str) -> Any:
    """A stored file may name this package's record types, and nothing else that could be called."""
    found = resolve_name(name) if name.startswith(_PACKAGE) else None
    is_own = isinstance(found, type) and found.__module__.startswith(_PACKAGE)
    if not is_own:
        raise TypeError(f"{name} is not a type that assets store.")
    return found
