import gzip
import io

import numpy as np
import pytest

from im_gym import Graph, InputError
from im_gym.readers.tables.column_names import choose_position
from im_gym.readers.tables.plain import NodeFinder, open_table

pd = pytest.importorskip("pandas")

ROWS = [("Tag", "User ID", "time"), ("#ai", 7, 1.125), ("#ai", 9, 950), ("ml", 5, 3)]
TEXT = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
GRAPH = Graph(2, [], [], labels=np.array([5, 7]))


def test_every_form_of_a_table_gives_the_same_columns(workbook):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    texts = [
        TEXT,
        "Our log\n\n" + TEXT.replace(",", ";").replace(".", ","),
        "# " + TEXT.replace(",7,", ",7.0,"),
    ]
    contents = [
        *map(str.encode, texts),
        gzip.compress(TEXT.encode("utf-16")),
        workbook(Log=ROWS),
        frame.to_parquet(),
    ]
    for source in (frame, *map(io.BytesIO, contents)):
        with open_table(source) as table:
            assert (table.names, len(table.rows)) == (list(ROWS[0]), 3)
            assert list(map(NodeFinder(GRAPH).find, table.rows.column(1))) == [1, None, 0]
            assert table.rows.numbers(2).tolist() == [1.125, 950, 3]
            assert table.rows.column(0) == ["#ai", "#ai", "ml"]


def test_a_table_without_a_header_and_its_errors():
    with (
        pytest.raises(InputError, match="StringIO: there is no column 'x'"),
        open_table(io.StringIO("\na 1\n")) as table,
    ):
        assert (table.names, table.rows.place(0)) == (["column 1", "column 2"], "line 2")
        choose_position(table.names, "x", "columns=")


def test_typed_times_are_seconds():
    with open_table(pd.DataFrame({"at": pd.to_datetime(["1970-01-02"])})) as table:
        assert table.rows.numbers(0).tolist() == [86_400]
