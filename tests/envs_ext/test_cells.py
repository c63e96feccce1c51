import csv
import io
import random

import numpy as np
import pytest

from envs_ext.graphs.cells import Splitter, number_ids


def split(text, separator=","):
    data = text.encode()
    splitter = Splitter(data, ord(separator), ord('"'))
    return splitter, splitter.index(0, len(data), text.count("\n"), False)[0]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_cells_are_those_that_the_csv_module_wrote(separator, quoting):
    rng = random.Random(0)
    rows = [
        ["x" + "".join(rng.choices('aé,;\t\n" #', k=rng.randrange(5))) for _ in range(3)] for _ in range(300)
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(rows)
    splitter, starts = split(text.getvalue(), separator)
    assert [splitter.row(start)[0] for start in starts] == [[cell.strip() for cell in row] for row in rows]
    codes, texts = splitter.texts(starts, 2)
    assert [texts[code] for code in codes] == [row[2].strip() for row in rows]


def test_numbers_round_as_float_does():
    rng = random.Random(0)
    cells = [
        f"{rng.random() * 10 ** rng.randrange(4):.{rng.randrange(20)}{rng.choice('fe')}}" for _ in range(5000)
    ]
    splitter, starts = split("\n".join([*cells, "1.2.3", "1x", "1e", "x"]) + "\n")
    np.testing.assert_array_equal(splitter.numbers(starts, 0), [*map(float, cells), *[np.nan] * 4])


@pytest.mark.parametrize("cell", ["007", "-0", "+1", "1.0", "-", "", "9" * 19])
def test_integers_are_only_those_that_keep_their_spelling(cell):
    splitter, starts = split(f"0,5\n-{'9' * 18},{cell}\n")
    assert splitter.integers(starts, 0).tolist() == [0, 1 - 10**18]
    assert splitter.integers(starts, 1) is None


def test_scans_stay_inside_the_text():
    with pytest.raises(ValueError, match="line end"):
        Splitter(b"1,2", ord(","), ord('"'))
    with pytest.raises(IndexError):
        split("1,2\n")[0].row(4)


def test_number_ids():
    ids = np.random.default_rng(0).integers(-2000, 2000, 10_000) << 40
    codes, distinct = number_ids(ids)
    assert distinct.tolist() == list(dict.fromkeys(ids.tolist()))
    np.testing.assert_array_equal(distinct[codes], ids)


def test_row_numbers_agree_with_the_cells():
    rng = np.random.default_rng(0)
    cells = ["", "0", "12", "0.25", "1e-3", '"7"', "x", "-1"]
    rows = [["9", *rng.choice(cells, rng.integers(6)).tolist()] for _ in range(200)]
    splitter = Splitter("".join(",".join(row) + "\n" for row in rows).encode(), ord(","), ord('"'))
    starts = splitter.index(0, sum(len(",".join(row)) + 1 for row in rows), 200, False)[0]
    counts = rng.integers(8, size=200, dtype=np.int32)
    meaning = dict(zip(cells, [0, 0, 12, 0.25, 0.001, 7, np.nan, np.nan], strict=True))
    expected = [
        meaning[cell]
        for row, count in zip(rows, counts, strict=True)
        for cell in (row + [""] * 9)[1 : 1 + count]
    ]
    np.testing.assert_array_equal(splitter.row_numbers(starts, counts, 1), expected)
