"""From an input to its records, and from records to a ``Graph``."""

from __future__ import annotations

import os
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from im_gym.errors import ImGymWarning, InputError
from im_gym.escaping import terminal_text
from im_gym.graph import Graph, Provenance
from im_gym.readers.formats import read_file
from im_gym.readers.labels import find_names
from im_gym.readers.objects import read_object
from im_gym.readers.options import Options
from im_gym.readers.records import Records, Report
from im_gym.readers.unpacking import read_path, read_stream
from im_gym.readers.weights import choose_probabilities


def read_graph(
    source: Any,
    name: str,
    directed: bool | None,
    probabilities: Any,
    options: Options,
    why: str = "as requested",
) -> Graph:
    """Read a path, a stream or an object. Messages start with ``name``; ``why`` explains ``directed``."""
    report = Report()
    with _blame(name):
        records = _read(source, options, report)
        count = (
            records.labels.stop - records.labels.start
            if isinstance(records.labels, range)
            else len(records.labels)
        )
        options.limits.check("nodes", count)
        options.limits.check("arcs", len(records.tails))
        if not count:
            raise InputError("it holds no nodes.")
        values, origin = choose_probabilities(records, probabilities, report)
        undirected, reason = records.undirected, records.direction_reason
        if directed is not None:
            undirected, reason = not directed, why
        format, labels, tails, heads = records.format, records.labels, records.tails, records.heads
        names, attributes = _names(records), records.node_attributes
        del records  # and with it the text of the file, before the graph needs the memory
        if isinstance(undirected, np.ndarray) and undirected.any() and not undirected.all():
            report.note(
                f"{undirected.sum():,} of the {len(tails):,} edges are undirected, and give two arcs each."
            )
            tails, heads = np.append(tails, heads[undirected]), np.append(heads, tails[undirected])
            if not isinstance(values, str | Real) and np.shape(values) == undirected.shape:
                values = np.append(values, np.asarray(values)[undirected])
            undirected = False
        both_ways = bool(np.any(undirected))
        provenance = Provenance(name, format, not both_ways, reason, origin, notes=tuple(report.notes))
        graph = Graph(
            count,
            tails,
            heads,
            values,
            labels=labels,
            undirected=both_ways,
            provenance=provenance,
            names=names,
            node_attributes=attributes,
        )
    for message in report.warnings:
        warnings.warn(f"{terminal_text(name)}: {message}", ImGymWarning, stacklevel=3)
    return graph


def _names(records: Records) -> list[Hashable] | None:
    names = records.names or find_names(records.node_attributes)
    if names is None:
        return None
    labels = records.labels.tolist() if isinstance(records.labels, np.ndarray) else records.labels
    return [name if name and name != str(label) else label for label, name in zip(labels, names, strict=True)]


def _read(source: Any, options: Options, report: Report) -> Records:
    if isinstance(source, str | os.PathLike):
        return read_file(read_path(os.fspath(source), options.limits), options, report)
    if callable(getattr(source, "read", None)):
        return read_file(read_stream(source, options.limits), options, report)
    return read_object(source, options, report)


@contextmanager
def _blame(name: str) -> Iterator[None]:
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
