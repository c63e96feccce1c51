"""The same graph, as different people and programs would save it."""

import bz2
import gzip
import io
import lzma
import tarfile
import unicodedata
import zipfile

import pytest

from im_gym import ImGymWarning, InputError

HEADER = "source,target,probability\n"
CSV = HEADER + "Anna,Zoë,0.25\nZoë,Al Li,0.5\nAl Li,Anna,0.125\n"
EXPECTED = {("Anna", "Zoë"): 0.25, ("Zoë", "Al Li"): 0.5, ("Al Li", "Anna"): 0.125}
EDGE_LIST = '# a graph\nAnna Zoë 0.25\nZoë "Al Li" 0.5\n"Al Li" Anna 0.125\n'


def each_row(change):
    return "".join(",".join(change(line.split(","))) + "\n" for line in CSV.splitlines())


def zipped(files, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(files):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:bz2") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


SAVES = {
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")
    },
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "mixed line ends": lambda text: text.replace("\n", "\r\n", 2).rstrip(),
    "blank lines": lambda text: text.replace("\n", " \n\n \t\n"),
    "decomposed once": lambda text: text.replace("ë", unicodedata.normalize("NFD", "ë"), 1),
    "code fence": lambda text: f"```text\n{text}```\n",
}
PACKS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped({"d/": "", "d/g.txt": data, "readme.html": "x", "__MACOSX/._g.txt": "x"}),
    "zip with bzip2": lambda data: zipped({"g": data}, zipfile.ZIP_BZIP2),
    "zip of gzip": lambda data: zipped({"g.gz": gzip.compress(data)}),
    "tar": lambda data: tarred({"g/out.g": data, "g/meta.g": b"x", "g/README.g": b"x"}),
}
TABLES = {
    "no header": CSV.removeprefix(HEADER),
    "header case": CSV.replace(HEADER, " SOURCE , Target ,PROBABILITY\n"),
    "semicolons": CSV.replace(",", ";").replace(".", ","),
    "tabs": CSV.replace(",", "\t"),
    "sep line": "sep=;\n" + CSV.replace(",", ";"),
    "quoted": each_row(lambda cells: [f'"{cell}"' for cell in cells]),
    "padded": each_row(lambda cells: [f" {cell}\u00a0" for cell in cells]),
    "reversed": each_row(reversed),
    "extra columns": each_row(lambda cells: ["note", *cells, "", ""]),
    "title": "Friends, 2024,\n,,\n" + CSV,
    "group names": "Nodes,,Values\n" + CSV,
    "empty rows": CSV.replace("\n", "\n,,\n"),
    "percentages": CSV.replace("0.25", "25%").replace("0.5", "50 %").replace("0.125", "12.5%"),
    "full-width digits": CSV.replace("0.25", "\uff10\uff0e\uff12\uff15"),
}


@pytest.mark.parametrize("clean", [CSV, EDGE_LIST], ids=["csv", "edge list"])
@pytest.mark.parametrize("save", SAVES)
def test_encodings_and_line_ends(load, arcs, clean, save):
    assert arcs(load(SAVES[save](clean))) == EXPECTED


@pytest.mark.parametrize("table", TABLES)
def test_spreadsheet_habits(load, arcs, table):
    assert arcs(load(TABLES[table])) == EXPECTED


@pytest.mark.parametrize("text", [CSV + "Total,,0.875\n", CSV.replace(HEADER, HEADER + ",,-\n")])
def test_rows_of_totals_and_units_are_skipped_aloud(load, arcs, text):
    with pytest.warns(ImGymWarning, match="Skipped line"):
        assert arcs(load(text)) == EXPECTED


@pytest.mark.parametrize("data", [CSV.encode("cp1252"), CSV.encode().replace("ë".encode(), b"\xeb", 1)])
def test_windows_1252_is_a_stated_guess(load, arcs, data):
    with pytest.warns(ImGymWarning, match="line 2.*--encoding"):
        assert arcs(load(data)) == EXPECTED


@pytest.mark.parametrize(("name", "encoding"), [("Юля", "cp1251"), ("表示", "shift_jis")])
def test_other_code_pages_by_name(load, arcs, name, encoding):
    data = CSV.replace("Zoë", name).encode(encoding)
    assert arcs(load(data, encoding=encoding))["Anna", name] == 0.25
    with pytest.raises(InputError, match="line 2 is not valid utf-8"):
        load(data, encoding="utf-8")


@pytest.mark.parametrize("pack", PACKS)
def test_packed(load, arcs, pack):
    packed = PACKS[pack](CSV.encode())
    assert arcs(load(packed)) == EXPECTED
    with pytest.raises(InputError, match="cannot be unpacked"):
        load(packed[: len(packed) * 3 // 4])


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.csv": CSV, "b.csv": CSV}, "'a.csv', 'b.csv'"),
        ({}, "no file"),
        ({"[Content_Types].xml": ""}, "as CSV"),
    ],
)
def test_an_archive_must_hold_one_graph(load, files, cause):
    with pytest.raises(InputError, match=cause):
        load(zipped(files))
