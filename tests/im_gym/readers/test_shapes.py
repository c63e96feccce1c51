"""Text without a signature: matrices, lists of neighbours, contacts, followers and ties."""

import io

import networkx as nx
import numpy as np
import pytest

from im_gym import ImGymWarning, InputError, load_graph

MATRIX = ",a,b,c,d\na,0,1,1,0\nb,0,0,1,0\nc,0,0,0,1\nd,0,0,0,0\n"
BARE = "0,1,1,0\n0,0,1,0\n0,0,0,1\n0,0,0,0\n"
KITE = "a>b a>c b>c c>d"
NUMBERED = "1>2 1>3 2>3 3>4"
BOTH_WAYS = "1>2 1>3 2>1 2>3 3>1 3>2 3>4 4>3"
PAIRS = "".join(f"{u},{v},{int(f'{u}>{v}' in KITE)}\n" for u in "abcd" for v in "abcd")
CONTACTS = "20 1 2\n40 1 3\n40 2 3\n60 3 4\n80 1 2\n"


def spelled(graph):
    return " ".join(sorted(f"{u}>{v}" for u, v in graph.to_networkx().edges))


@pytest.mark.parametrize(
    ("text", "format", "expected"),
    [
        (MATRIX, "matrix", KITE),
        ("from/to" + MATRIX, "matrix", KITE),
        (MATRIX[1:], "matrix", KITE),
        (MATRIX.replace("0", "").replace("1", "x"), "matrix", KITE),
        (MATRIX.replace("0", "FALSE").replace("1", "TRUE").replace("a,FALSE", "a,-"), "matrix", KITE),
        (",D,C,B,A\na,0,1,1,0\nb,0,1,0,0\nc,1,0,0,0\nd,0,0,0,0\n", "matrix", KITE),
        (MATRIX.partition("\n")[2], "matrix", KITE),
        ("a,b,c,d\n" + BARE, "matrix", KITE),
        ("I,J,K\n0,1,0\n0,0,1\n0,0,0\n", "matrix", "I>J J>K"),
        ("id1,id2,id3\n0,1,0\n0,0,1\n0,0,0\n", "matrix", "id1>id2 id2>id3"),
        ('"","X7","X9"\n"7",0,1\n"9",0,0\n', "matrix", "7>9"),
        (BARE, "matrix", NUMBERED),
        ("4\n" + BARE.replace(",", ".0e+00 "), "matrix", NUMBERED),
        ("0,1,2,3\n" + BARE, "matrix", "0>1 0>2 1>2 2>3"),
        (("0,1,2,3\n" + BARE).replace("\n", ",\n"), "matrix", "0>1 0>2 1>2 2>3"),
        (MATRIX.replace("a,0", "a,*").replace("c,0,0,0", "c,0,0,Inf"), "matrix", KITE),
        (MATRIX.replace("0", "N").replace("1", "Y"), "matrix", KITE),
        ("Al Bo Cy\n0 1 0\n0 0 1\n0 0 0\n", "matrix", "Al>Bo Bo>Cy"),
        (str([[int(cell) for cell in line.split(",")] for line in BARE.split()]), "json", NUMBERED),
        ("a b c\nb c\nc d\nd\n", "adjlist", KITE),
        ("1,2,3,NA\n2,3,NA,NA\n3,4,NA,NA\n4,NA,NA,NA\n", "adjlist", NUMBERED),
        ("id,n1,n2,n3\n1,2,3,0\n2,3,0,0\n3,4,0,0\n4,0,0,0\n", "adjlist", NUMBERED),
        ("1 2 3 -1\n2 3 -1\n3 4 -1\n4 -1\n", "adjlist", NUMBERED),
        ("1 2 2 3\n2 1 3\n3 1 4\n4 0\n", "adjlist", NUMBERED),
        ("1 [2, 3]\n2 [3]\n3 [4]\n4 []\n", "adjlist", NUMBERED),
        ("a - b c\nb - c\nc - d\nd - \n", "adjlist", KITE),
        ("user,followers\na,b;c\nb,c\nc,d\nd,\n", "adjlist", KITE),
        ("a,pp,b,c\nb,pp,c\nc,pd,d\n", "sif", KITE),
        ("tick,one,other\n" + CONTACTS.replace(" ", ","), "edgelist", NUMBERED),
        ("d\na,b,c\nb,c,\nc,d,\n", "adjlist", KITE),
        ("a: b, c\nb: c\nc: d\nd:\n", "adjlist", KITE),
        ("name,friend 1,friend 2\na,b,c\nb,c,\nc,d,\nd,,\n", "adjlist", KITE),
        ("1 2 3\n2 1 3\n3 1 2 4\n4 3\n", "adjlist", BOTH_WAYS),
        ("% kite\n4 4\n2 3\n1 3\n% next\n1 2 4\n3\n", "metis", BOTH_WAYS),
        ("4 4 11\n7 2 1 3 1\n7 1 1 3 1\n7 1 1 2 1 4 1\n7 3 1\n", "metis", BOTH_WAYS),
        ("4 2\n3\n\n% next\n1 4\n3\n", "metis", "1>3 3>1 3>4 4>3"),
        ("a pp b c\nb pd c\nc pp d\ne\n", "sif", KITE),
        ("a\tacts on\tb\na\tacts on\tc\nb\tbinds\tc\nc\tbinds\td\n", "sif", KITE),
        ("t,i,j\n" + CONTACTS.replace(" ", ","), "edgelist", NUMBERED),
        ("a,b,met\na,c,sent from a to c\nb,c,called\nc,d,from source to target\n", "edgelist", KITE),
        ("a,b,from,to\na,c,from,to\nb,c,x,y\nc,d,x,y\n", "edgelist", KITE),
        ("From,To,Type,Direction\na,b,x,directed\nb,c,y,Mutual\n", "edgelist", "a>b b>c c>b"),
        ("followee,follower\na,b\n", "edgelist", "a>b"),
        ("user_id,follower_id\n1,2\n", "edgelist", "1>2"),
        # Ordinary lists of edges that have the shape of something else.
        ("1 2 0.5\n2 3 0.5\n3 1 0.5\n", "edgelist", "1>2 2>3 3>1"),
        ("0 1 1\n1 2 1\n2 0 1\n", "edgelist", "0>1 1>2 2>0"),
        (
            "0 1 .5 1600000000\n1 2 .5 1600000001\n2 3 .5 1600000002\n3 0 .5 1600000003",
            "edgelist",
            "0>1 1>2 2>3 3>0",
        ),
        (",0,1\n0,1,2\n1,2,3\n2,3,1\n3,1,4\n", "edgelist", "1>2 1>4 2>3 3>1"),
        ("from,to\na,b|c\nd,a\n", "edgelist", "a>b|c d>a"),
        ("1 2 # first of two\n2 3\n", "edgelist", "1>2 2>3"),
    ],
)
def test_shapes(load, text, format, expected):
    graph = load(text)
    assert (graph.provenance.format, spelled(graph)) == (format, expected)


@pytest.mark.parametrize(
    ("text", "warning", "guess", "option", "settled"),
    [
        (CONTACTS, "time.*--columns", NUMBERED, {"columns": (3, 2)}, "2>1 3>1 3>2 4>3"),
        ("2020-01-01 a b\n2020-01-02 b c\n", "time", "a>b b>c", {"columns": (3, 2)}, "b>a c>b"),
        ("20 1 2\n20 2 3\n40 3 4\n", "time", "1>2 2>3 3>4", {"columns": (1, 2)}, "20>1 20>2 40>3"),
        ("0 1 2\n1 2 3\n2 3 4\n", "could be contacts", "0>1 1>2 2>3", {"columns": (2, 3)}, "1>2 2>3 3>4"),
        ("From,To\na,b | c\nb,c\nc,d\n", "several targets", KITE, {"columns": (1, 2)}, "a>b | c b>c c>d"),
        (
            "Who asks whom\n0 1 0\n0 0 1\n0 0 0\n",
            "for a title.*--header",
            "1>2 2>3",
            {"header": True},
            "Who>asks asks>whom",
        ),
        ("game,player1,player2\ng,a,b\n", "leave open", "a>b", {"columns": (1, 2)}, "g>a"),
        ("follower_uid,followee_uid\na,b\n", "followed one", "b>a", {"columns": (1, 2)}, "a>b"),
        ("follower,followee\na,b\n", "followed one influences", "b>a", {"columns": (1, 2)}, "a>b"),
        ("id,following_id,followed_id\n9,1,2\n", "followed one", "2>1", {"columns": (2, 3)}, "1>2"),
        ("0 2 0\n2 0 1\n0 1 0\n", "--format", "1>2 2>1 2>3 3>2", {"format": "edgelist"}, "0>1 0>2 2>0"),
        (
            "a,b,c,d\nb,c,,\nc,d,e,\n",
            "--format",
            "a>b a>c a>d b>c c>d c>e",
            {"columns": (1, 2)},
            "a>b b>c c>d",
        ),
    ],
)
def test_a_second_reading_is_named(load, text, warning, guess, option, settled):
    with pytest.warns(ImGymWarning, match=warning):
        assert spelled(load(text, probabilities=0.1)) == guess
    assert spelled(load(text, probabilities=0.1, **option)) == settled


@pytest.mark.parametrize("header", ["", "ego,alter,advice\n", "from,to,label\n"])
@pytest.mark.parametrize(("probabilities", "expected"), [(None, [1, 0.5, 0.5, 1]), (0.1, [0.1] * 4)])
def test_a_0_is_no_arc_and_a_1_no_certainty(load, header, probabilities, expected):
    with pytest.warns(ImGymWarning, match="Skipped 12 of 16 rows"):
        graph = load(header + PAIRS, probabilities=probabilities)
    assert (spelled(graph), graph.probabilities.tolist()) == (KITE, expected)


def test_ties_that_are_asked_for_as_probabilities_stay(load):
    assert load(PAIRS, probabilities="column 3").probabilities.tolist().count(0) == 8


@pytest.mark.filterwarnings("ignore::im_gym.ImGymWarning")
def test_zeros_that_are_no_ties_stay(load):
    assert (
        load("from,to,weight,mutual\n" + PAIRS.replace(",0", ",.5,0").replace(",1", ",.25,1")).num_edges == 12
    )
    assert load("1 2 0\n2 3 1\n3 4 0\n4 5 1\n").num_edges == 4


@pytest.mark.filterwarnings("ignore::im_gym.ImGymWarning")
@pytest.mark.parametrize(
    "text",
    [
        MATRIX,
        "a,b,c,d\n" + BARE,
        "follower,followee\nb,a\nc,a\nc,b\nd,c\n",
        "from,to,tie\n" + PAIRS,
        "time,i,j\n20,a,b\n40,a,c\n40,b,c\n60,c,d\n",
        "From,To,Direction\na,b,directed\na,c,directed\nb,c,directed\nc,d,directed\n",
    ],
)
def test_resaved_tables(load, workbook, text):
    rows = [
        [int(cell) if cell.isdigit() else cell or None for cell in line.split(",")] for line in text.split()
    ]
    copies = [
        text.replace(",", ";").replace("\n", "\r\n").encode("utf-16"),
        text.replace(",", "\t").upper(),
        "Who asks whom,,\n,,\n" + text,
        "".join(f",{line}\n" for line in text.split()),
        "Survey of ties, 2019\n\n" + text,
        workbook(Sheet=[["A title"], [], *([None, *row] for row in rows)]),
    ]
    assert [spelled(load(copy)).lower() for copy in copies] == [KITE] * len(copies)


@pytest.mark.parametrize(
    ("text", "warning", "expected"),
    [
        (",a,b,Total\na,0,1,1\nb,0,0,0\nTotal,0,1,1\n", "totals", "a>b"),
        (",a,b,c,note\na,0,1,0,hi\nb,0,0,1,\nc,0,0,0,\n", "Ignored 'note'", "a>b b>c"),
        (",age,a,b,c\na,31,0,1,0\nb,25,0,0,1\nc,47,0,0,0\n", "Ignored 'age'", "a>b b>c"),
        ("a,b,c,d,note\n" + BARE.replace("\n", ",hi\n"), "Ignored 'note'", KITE),
        (",a,b,c\na,0,1,1\nb,0,0,1\n", "Only one side.*'c'", "a>b a>c b>c"),
        (",x,y,z\na,1,0,0\nb,0,1,1\nc,0,0,0\n", "different nodes", "a>x b>y b>z"),
        ("My yeast network\na pp b c\nb pp c\nc pp d\n", "for a title", KITE),
        ("user,follows\nb,a\nc,a;b\nd,c\n", "followed one influences", KITE),
        ("a b c\nb c\n", "all its neighbours", "a>b a>c b>c"),
        (
            "q r s t w x y z k\n17 0 0 1 0 0 0 0 0 0\n23 0 0 0 0 0 0 0 0 1\n31 0 1 0 0 0 0 0 0 0\n",
            "different nodes",
            "17>s 23>k 31>r",
        ),
        ("from,to,id\na,b,1\n,,2\nb,c,3\n", "without any node.*line 3", "a>b b>c"),
        ("Topic,Other topic\na,b\nb,c\n", "for a header", "a>b b>c"),
    ],
)
def test_nothing_is_dropped_silently(load, text, warning, expected):
    with pytest.warns(ImGymWarning, match=warning):
        assert spelled(load(text)) == expected


@pytest.mark.parametrize(
    ("text", "format", "cause"),
    [
        (MATRIX.replace("b,0,0,1", "b,0,0,?"), None, "line 3.*'\\?' in column 4"),
        (MATRIX.replace("c,0", "b,0"), None, "'b' 2 times"),
        ("1 2\n2 3\n3 4\n4 5\n", "matrix", "no adjacency matrix"),
        ("0 1 0 0 1 1\n" * 9, None, "matrix, but has 9 rows of 6"),
        ("3 2\n2\n1 3\n9\n", "metis", "line 4.*not among the 3"),
        ("# 101,-1,102\n102,-1,100\n", "matrix", "no adjacency matrix"),
        ("# a comment\n", "adjlist", "no nodes"),
        ("a pp b\nb pp\n", "sif", "line 2.*no target"),
    ],
)
def test_faults_are_named(load, text, format, cause):
    with pytest.raises(InputError, match=cause):
        load(text, format=format)


@pytest.mark.parametrize("pair", ["{}:{}", "{},{}", "({}, {})"])
def test_neighbours_with_weights(load, arcs, pair):
    text = f"1 {pair.format(2, 0.5)} {pair.format(3, 0.25)}\n2 {pair.format(3, 0.125)}\n3\n"
    assert arcs(load(text)) == {(1, 2): 0.5, (1, 3): 0.25, (2, 3): 0.125}


def test_names_beside_a_numbered_matrix(load):
    rows = [[node + 1, f"P{node}", *np.eye(10, k=1, dtype=int)[node]] for node in range(10)]
    with pytest.warns(ImGymWarning, match="'Name'"):
        graph = load("\n".join(",".join(map(str, row)) for row in [["No", "Name", *range(1, 11)], *rows]))
    assert (graph.labels[:2], graph.names[:2], graph.num_edges) == ((1, 2), ("P0", "P1"), 9)


def test_a_sheet_of_interactions(load, workbook):
    assert spelled(load(workbook(Sheet=[["a", "pp", "b", "c"], ["b", "pp", "c"], ["c", "pd", "d"]]))) == KITE


def test_the_name_breaks_a_tie():
    stream = io.BytesIO(b"1 2 3\n2 3 4\n")
    stream.name = "friends.ADJLIST.gz"
    assert spelled(load_graph(stream)) == "1>2 1>3 2>3 2>4"


@pytest.mark.parametrize("name", ["matrix.csv", "g.adjlist", "g.sif", "g.graph", "g.xlsx", "g.json"])
@pytest.mark.parametrize(
    "text", ["1 2\n2 3\n3 1\n", "1 2 .5\n2 3 .5\n3 1 .5\n", "1 2 1\n1 2 1\n2 3 1\n3 1 1\n"]
)
def test_the_name_does_not_overrule_the_content(name, text):
    stream = io.StringIO(text)
    stream.name = name
    assert spelled(load_graph(stream)) == "1>2 2>3 3>1"


def test_matrices_in_memory(arcs):
    pd = pytest.importorskip("pandas")
    original = nx.DiGraph()
    original.add_weighted_edges_from([("a", "b", 0.5), ("b", "c", 0.25), ("d", "a", 0.125)])
    expected = nx.get_edge_attributes(original, "weight")
    frame = nx.to_pandas_adjacency(original)
    for table in (frame, frame.iloc[:, ::-1], frame.reset_index(), frame.reset_index(drop=True)):
        assert arcs(load_graph(table)) == expected
    for array in (frame.to_numpy(), frame.to_numpy().tolist(), pd.DataFrame(frame.to_numpy())):
        assert arcs(load_graph(array)) == {(0, 1): 0.5, (1, 2): 0.25, (3, 0): 0.125}
    assert load_graph(nx.to_pandas_adjacency(nx.path_graph(6))).num_edges == 10


def test_a_small_square_in_memory_fits_both_readings():
    square = np.array([[0, 2, 0], [2, 0, 1], [0, 1, 0]])
    with pytest.warns(ImGymWarning, match="format='matrix' or format='edgelist'"):
        assert spelled(load_graph(square)) == "0>1 1>0 1>2 2>1"
    assert spelled(load_graph(square, format="matrix")) == "0>1 1>0 1>2 2>1"
    assert spelled(load_graph(square, probabilities=0.1, format="edgelist")) == "0>1 0>2 2>0"
    assert spelled(load_graph(np.array([[0, 1, 0.5], [1, 2, 0.5], [2, 0, 0.5]]))) == "0>1 1>2 2>0"
