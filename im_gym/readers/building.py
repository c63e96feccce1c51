"""From an input to its records, and from records to a ``Graph``."""

from __future__ import annotations

import os
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from im_gym._utils.escaping import terminal_text
from im_gym.errors import ImGymWarning, InputError
from im_gym.graph import Graph, Provenance
from im_gym.graph.node_data import NodeData
from im_gym.readers.files import read_file
from im_gym.readers.labels import find_names, names_or_labels
from im_gym.readers.node_table import join_nodes
from im_gym.readers.objects import read_object
from im_gym.readers.options import Meaning, Options
from im_gym.readers.records import Records, Report
from im_gym.readers.strength import add_up, read_strengths
from im_gym.readers.tables.ties import without_absent_ties
from im_gym.readers.weights import choose_probabilities


def read_graph(source: Any, name: str, meaning: Meaning, options: Options) -> Graph:
    """Read a path, a stream or an object. Messages start with ``name``."""
    report = Report()
    with blame(name):
        records = (read_file if is_file(source) else read_object)(source, options, report)
        options.limits.check("nodes", records.count)
        options.limits.check("arcs", len(records.tails))
        if not records.count:
            raise InputError("it holds no nodes.")
        if meaning.strength is None:
            records = without_absent_ties(records, meaning.probabilities, report)
            values, origin = choose_probabilities(records, meaning.probabilities, report)
        else:
            records, values, origin = read_strengths(records, meaning, report)
        tails, heads, values, provenance = _orient(records, values, meaning, report)
        both_ways = not provenance.directed and not records.is_symmetric
        count = records.count
        labels = records.labels
        node_table = records.node_table
        nodes = NodeData.checked(count, _names(records), records.node_attributes)
        del records  # and with it the text of the file, before the graph needs the memory
        if meaning.strength is not None:
            tails, heads, values = add_up(tails, heads, values, both_ways, meaning)
        provenance = replace(provenance, source=name, probabilities=origin, notes=tuple(report.notes))
        graph = Graph(
            count,
            tails,
            heads,
            values,
            labels=labels,
            undirected=both_ways and meaning.strength is None,
            provenance=provenance,
        )
        if nodes.names or nodes.attributes:
            graph = graph.with_node_data(nodes)
        if node_table is not None:
            graph = join_nodes(graph, node_table, options.limits, report, is_own=True)
    raise_warnings(name, report)
    return graph


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def raise_warnings(name: str, report: Report) -> None:
    for message in report.warnings:
        warnings.warn(f"{terminal_text(name)}: {message}", ImGymWarning, stacklevel=4)


def _orient(
    records: Records, values: Any, meaning: Meaning, report: Report
) -> tuple[np.ndarray, np.ndarray, Any, Provenance]:
    """The arcs and their values. The provenance says whether each still stands for its reverse too."""
    tails = records.tails
    heads = records.heads
    undirected = records.undirected | records.is_symmetric
    reason = records.direction_reason
    if meaning.directed is not None:
        undirected = not meaning.directed
        reason = meaning.why
    if meaning.reverse:
        tails, heads, reason = heads, tails, f"{reason}; then every arc was turned round"
    if isinstance(undirected, np.ndarray) and undirected.any() and not undirected.all():
        report.note(
            f"{undirected.sum():,} of the {len(tails):,} edges are undirected, and give two arcs each."
        )
        tails, heads = np.append(tails, heads[undirected]), np.append(heads, tails[undirected])
        if not isinstance(values, str | Real) and np.shape(values) == undirected.shape:
            values = np.append(values, np.asarray(values)[undirected])
        undirected = False
    return tails, heads, values, Provenance("", records.format, not np.any(undirected), reason)


def _names(records: Records) -> list[Hashable] | None:
    names = records.names or find_names(records.node_attributes, records.labels)
    if names is None:
        return None
    labels = records.labels.tolist() if isinstance(records.labels, np.ndarray) else records.labels
    return names_or_labels(names, labels)


@contextmanager
def blame(name: str) -> Iterator[None]:
    """Start the message of any failure inside with the name of the input."""
    name = terminal_text(name)
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{name}: it cannot be read: {error.strerror or error}.") from error
    except UnicodeError as error:
        raise InputError(f"{name}: the stream cannot be decoded. Open it in binary mode.") from error
    except MemoryError as error:
        raise InputError(
            f"{name}: it does not fit in memory. Use a smaller graph or a larger machine."
        ) from error
