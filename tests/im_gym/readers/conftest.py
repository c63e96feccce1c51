import io
import warnings

import pytest

from im_gym import ImGymWarning, load_graph


@pytest.fixture(autouse=True)
def no_unexpected_warnings(request):
    with warnings.catch_warnings():
        if not request.node.get_closest_marker("filterwarnings"):
            warnings.simplefilter("error", ImGymWarning)
        yield


@pytest.fixture
def load(tmp_path):
    """Load text or bytes from a file whose name says nothing about its format."""

    def load(content, **options):
        path = tmp_path / "graph.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_graph(path, **options)

    return load


@pytest.fixture
def arcs():
    """A graph as a dict from pairs of labels to probabilities."""

    def arcs(graph):
        ends = zip(graph.labels_of(graph.sources), graph.labels_of(graph.targets), strict=True)
        return dict(zip(ends, graph.probabilities.tolist(), strict=True))

    return arcs


@pytest.fixture
def workbook():
    """The bytes of a workbook whose sheets have these names and rows."""
    openpyxl = pytest.importorskip("openpyxl")

    def workbook(**sheets):
        book = openpyxl.Workbook()
        content = io.BytesIO()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(list(row))
        book.save(content)
        return content.getvalue()

    return workbook
