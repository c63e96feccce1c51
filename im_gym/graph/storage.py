"""The ``.imgraph`` file: a graph's own arrays in a safetensors container, which is mapped into memory.

The container is written and read here, because the safetensors library copies every array.
The layout is described in docs/reference/imgraph.md.
"""

from __future__ import annotations

import json
import math
import mmap
import os
import secrets
import zlib
from collections.abc import Hashable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from envs_ext.graphs.csr import hash_rows
from envs_ext.parallel import available_threads, run_in_chunks
from envs_ext.sampling.traversal import MAX_NODES
from im_gym import progress
from im_gym._utils.files import atomic_path
from im_gym.errors import InputError
from im_gym.graph.arcs import MAX_ARCS, Adjacency
from im_gym.graph.labels import checked_labels
from im_gym.graph.node_data import NodeData, Rows
from im_gym.graph.provenance import Provenance

VERSION = 1
SUFFIX = ".imgraph"
_METADATA_KEY = "im_gym_graph"
_SIGNATURE_BYTES = 4096
_WRITTEN_AT_ONCE = 2**26
_DTYPES = {"I64": "<i8", "U64": "<u8", "F64": "<f8", "I32": "<i4", "U8": "|u1"}


def write_members(members: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Store what ``Graph.__getstate__`` gives."""
    arrays = {name: value for name, value in members.items() if isinstance(value, np.ndarray)}
    labels = members["_labels"]
    nodes: NodeData = members.get("node_data", NodeData())
    record = {
        "provenance": asdict(members["provenance"]),
        "labels": _to_json(labels, "The labels") if isinstance(labels, tuple) else None,
        "names": _to_json(nodes.names, "The names"),
        "attributes": [],
    }
    if isinstance(labels, range):
        arrays["labels"] = np.arange(labels.start, labels.stop, labels.step, dtype=np.int64)
    elif arrays.pop("_labels", None) is not None:
        arrays["labels"] = labels if labels.dtype == np.uint64 else labels.astype(np.int64, copy=False)
    for number, (name, values) in enumerate(nodes.attributes.items()):
        attribute = {"name": name}
        if values.dtype == object:
            attribute["values"] = _to_json(values.tolist(), f"The values of the node attribute {name!r}")
        else:
            arrays[f"attribute.{number}"] = values
        if name in nodes.rows:
            attribute["table"] = nodes.rows[name].table
            arrays[f"rows.{number}"] = nodes.rows[name].numbers.astype(np.int64)
        record["attributes"].append(attribute)
    arrays["record"] = np.frombuffer(json.dumps(record).encode(), np.uint8)
    _write_arrays(arrays, path)


def _write_arrays(arrays: dict[str, np.ndarray], path: str | os.PathLike[str]) -> None:
    # With the widest items first, every array is aligned.
    arrays = {
        name: np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        for name, array in sorted(arrays.items(), key=lambda item: -item[1].itemsize)
    }
    codes = {dtype: code for code, dtype in _DTYPES.items()}
    facts = {"version": VERSION, "checksum": _checksum(arrays)}
    header: dict[str, Any] = {"__metadata__": {_METADATA_KEY: json.dumps(facts)}}
    size = 0
    for name, array in arrays.items():
        offsets = [size, size + array.nbytes]
        header[name] = {"dtype": codes[array.dtype.str], "shape": array.shape, "data_offsets": offsets}
        size += array.nbytes
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 8)
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        file.write(len(text).to_bytes(8, "little") + text)
        for array in arrays.values():
            content = array.reshape(-1).view(np.uint8)
            for start in range(0, len(content), _WRITTEN_AT_ONCE):
                progress.report("Writing the graph", file.tell(), size)
                file.write(content[start : start + _WRITTEN_AT_ONCE].data)


def _checksum(arrays: Mapping[str, np.ndarray]) -> int:
    """It leaves out the rows of arcs, which are checked against each other."""
    checksum = 0
    for name in sorted(arrays.keys() - Adjacency._fields):
        array = arrays[name]
        checksum = zlib.crc32(f"{name} {array.dtype.str} {array.shape}".encode(), checksum)
        checksum = zlib.crc32(array.reshape(-1).view(np.uint8).data, checksum)
    return checksum


def _to_json(value: Any, subject: str) -> Any:
    """JSON has no tuples, and only text as keys, so an object with one key stands for either."""
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [_to_json(item, subject) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _to_json(list(value), subject)}
    if isinstance(value, dict):
        return {"dict": _to_json(list(value.items()), subject)}
    raise InputError(
        f"{subject} include a {type(value).__name__}, which cannot be stored. Use text, numbers, and lists, "
        "tuples or dicts of them."
    )


def _from_json(value: dict[str, Any]) -> Any:
    if value.keys() == {"tuple"}:
        return tuple(value["tuple"])
    return dict(value["dict"]) if value.keys() == {"dict"} else value


def looks_like_graph_file(beginning: bytes) -> bool:
    """Whether a file that starts with these bytes is meant to be a stored graph."""
    return beginning[5:9] == b"\0\0\0{" and f'"{_METADATA_KEY}"'.encode() in beginning[:_SIGNATURE_BYTES]


def is_graph_file(path: str | os.PathLike[str]) -> bool:
    """The same for a path. A damaged file is known by its suffix, and a pipe is left unread."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return looks_like_graph_file(file.read(_SIGNATURE_BYTES)) or os.fspath(path).lower().endswith(SUFFIX)


def read_members(source: str | os.PathLike[str] | bytes) -> dict[str, Any]:
    """The members of the graph in a file, which is mapped and not copied, or in its bytes."""
    content: Any = source
    if not isinstance(source, bytes):
        with open(source, "rb") as file:
            is_empty = not os.fstat(file.fileno()).st_size
            content = b"" if is_empty else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        return _checked_members(_read_arrays(content))
    except _NewerVersion:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        cause = error if isinstance(error, _Damage) else "its table of contents cannot be read"
        raise InputError(
            f"it is no sound {SUFFIX} file: {cause}. Copy it again, or make it anew with im-gym convert."
        ) from error


class _Damage(ValueError):
    pass


class _NewerVersion(InputError):
    pass


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise _Damage(fault)


def _read_arrays(content: Any) -> dict[str, np.ndarray]:
    _require(looks_like_graph_file(content[:_SIGNATURE_BYTES]), "it does not start as one")
    start = 8 + int.from_bytes(content[:8], "little")
    _require(start <= len(content), "it is cut short")
    header = json.loads(content[8:start].decode())
    facts = json.loads(header.pop("__metadata__")[_METADATA_KEY])
    if facts["version"] > VERSION:
        raise _NewerVersion(
            f"it has version {facts['version']} of the {SUFFIX} format, and this release reads up to "
            f"{VERSION}. Upgrade im-gym."
        )
    arrays = {}
    for name, entry in header.items():
        begin, end = entry["data_offsets"]
        dtype = np.dtype(_DTYPES[entry["dtype"]])
        _require(start + end <= len(content), "it is cut short")
        count = math.prod(entry["shape"])
        is_in_place = 0 <= begin <= end == begin + count * dtype.itemsize
        _require(is_in_place and (start + begin) % dtype.itemsize == 0, "an array is out of place")
        arrays[name] = np.frombuffer(content, dtype, count, start + begin).reshape(entry["shape"])
    _require(_checksum(arrays) == facts["checksum"], "its checksum is wrong")
    return arrays


def _checked_members(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """A checksum does not show that the writer was sound, so all that a kernel relies on is checked too."""
    num_nodes = len(arrays["out_offsets"]) - 1
    num_edges = len(arrays["targets"])
    _require(0 < num_nodes <= MAX_NODES and num_edges <= MAX_ARCS, "it has no nodes, or too many")

    def take(name: str, dtype: type, length: int) -> np.ndarray:
        _require(arrays[name].dtype == dtype and arrays[name].shape == (length,), f"{name} is misshapen")
        return arrays[name]

    adjacency = Adjacency(
        take("out_offsets", np.int64, num_nodes + 1),
        take("targets", np.int32, num_edges),
        take("in_offsets", np.int64, num_nodes + 1),
        take("in_sources", np.int32, num_edges),
    )
    _check_arcs(adjacency)
    own = "probabilities" if "probabilities" in arrays else "target_probabilities"
    chances = take(own, np.float64, num_edges if own == "probabilities" else num_nodes)
    _require(chances.min(initial=0) >= 0 and chances.max(initial=0) <= 1, "a probability is out of range")
    record = json.loads(arrays["record"].tobytes(), object_hook=_from_json)
    labels: tuple[Hashable, ...] | np.ndarray = record["labels"] or arrays["labels"]
    return {
        "num_nodes": num_nodes,
        "num_edges": num_edges,
        **adjacency._asdict(),
        own: chances,
        "provenance": Provenance(**{**record["provenance"], "notes": tuple(record["provenance"]["notes"])}),
        "_labels": checked_labels(labels, num_nodes, copy=False),
        "node_data": _node_data(record, arrays, num_nodes),
    }


def _check_arcs(adjacency: Adjacency) -> None:
    """Both directions must list the same arcs. The hash is salted, so no fault can be made to cancel."""
    salt = secrets.randbits(64)
    num_nodes = len(adjacency.out_offsets) - 1
    differences = []

    def compare(start: int, stop: int) -> None:
        outgoing = hash_rows(adjacency.out_offsets, adjacency.targets, start, stop, salt, False)
        incoming = hash_rows(adjacency.in_offsets, adjacency.in_sources, start, stop, salt, True)
        if outgoing is None or incoming is None:
            raise _Damage("its arcs are out of range or out of order")
        differences.append(outgoing - incoming)
        progress.report("Checking the graph", stop, num_nodes)

    for offsets in (adjacency.out_offsets, adjacency.in_offsets):
        _require(offsets[0] == 0 and offsets[-1] == len(adjacency.targets), "its arcs are miscounted")
    run_in_chunks(num_nodes, lambda: compare, available_threads(), first_size=256)
    _require(sum(differences) % 2**64 == 0, "its in-arcs and out-arcs disagree")


def _node_data(record: dict[str, Any], arrays: dict[str, np.ndarray], num_nodes: int) -> NodeData:
    attributes = {}
    rows = {}
    for number, attribute in enumerate(record["attributes"]):
        name = attribute["name"]
        cells = attribute.get("values")
        attributes[name] = arrays[f"attribute.{number}"] if cells is None else np.fromiter(cells, object)
        if "table" in attribute:
            rows[name] = Rows(attribute["table"], arrays[f"rows.{number}"])
    columns = [record["names"] or range(num_nodes), *attributes.values(), *(r.numbers for r in rows.values())]
    _require(all(len(column) == num_nodes for column in columns), "the node data do not fit the nodes")
    return NodeData(record["names"], attributes, rows)
