import pytest

from im_gym import ImGymWarning, InputError, estimate_spread

PATH = {(1, 2), (2, 3)}
WORDS = {("a", "b"), ("b", "c")}
WEIGHTED = {(1, 2): 0.5, (2, 3): 0.07}


@pytest.mark.parametrize(
    "ids",
    [
        [10, 500, 7],
        [1, 2, 3],
        [-5, 0, 10**17],
        [2**63 + 1, 2**63 + 2, 2**80],
        ["007", "07", "7"],
        ["NA", "null", "nan"],
        ["C#", "F#", "50%"],
        ["1e3", "1000", "1E3x"],
        ["Ωμέγα", "東京", "😀"],
    ],
)
@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_ids_stay_distinct_and_serve_as_seeds(load, arcs, ids, separator):
    a, b, c = ids
    graph = load(f"{a}{separator}{b}\n{b}{separator}{c}\n{c}{separator}{b}\n", probabilities=1)
    assert sorted(graph.labels) == sorted(ids)
    assert set(arcs(graph)) == {(a, b), (b, c), (c, b)}
    assert estimate_spread(graph, [b], runs=2).mean == 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# a\n% b\n\n1 2\n  # c\n#4 5\n2 3", PATH),
        ("1 2 # remark\n2 3\n", PATH),
        ("  1   2  \n2\t3\n", PATH),
        ("1\t\t2\n2\t3\n", PATH),
        ("1, 2\n2,\t3\n", PATH),
        ("1|2\n2|3\n", PATH),
        ("1.0 2.0\n2.000000000000000000e+00 3\n", PATH),
        ("1 2 {}\n2 3 {}\n", PATH),
        ("1 2 1\n2 3 1\n", PATH),
        ("1,2,\n2,3,checked\n", PATH),
        ("from, to\n1 2\n2 3\n", PATH),
        ("u v\n1 2\n2 3\n", PATH),
        ("v w weight\n1 2 1\n2 3 1\n", PATH),
        ("# target source\n2 1\n3 2\n", PATH),
        ("Edges from source to target\n1 2\n2 3\n", PATH),
        ("My graph\nSource Target\n1 2\n2 3\n", PATH),
        ("Title,\n,\n1,2\n2,3\n", PATH),
        (",source,target\n0,1,2\n1,2,3\n", PATH),
        ('"from" "to"\n"1" 1 2\n"2" 2 3\n', PATH),
        ('"x" "y"\n"1" 1 2\n"2" 2 3\n', PATH),
        ("target_id,target_name,source_id\n2,x,1\n3,y,2\n", PATH),
        ("source,target\n1,2\n\ufeffsource,target\n2,3\n", PATH),
        ('source,target\n7,"1,400"\n', {(7, 1400)}),
        ("node1,node2\na,b\nb,c\n", WORDS),
        ("from,to,source\na,b,web\nb,c,web\n", WORDS),
        ("TARGET_FORUM\tSOURCE_FORUM\nb\ta\nc\tb\n", WORDS),
        ('Source Target Span\na b "[1, 2]"\nb c "[3, 4]"\n', WORDS),
        ("Source Target Tags\na b x,y\nb c x,z\n", WORDS),
        ("Von;Nach\na;b\nb;c\n", WORDS),
        ("a -> b\nb -> c\n", WORDS),
        ("a -- b\nb -> c\n", WORDS | {("b", "a")}),
        ("u v\nv w\n", {("u", "v"), ("v", "w")}),
        ("the cat\nfrom to\ncat the\n", {("the", "cat"), ("from", "to"), ("cat", "the")}),
        ("a b\nb c\n1 2\n2 3\nc a\n", WORDS | {("1", "2"), ("2", "3"), ("c", "a")}),
        ("Al Li\tBo\nBo\tCy Do\n", {("Al Li", "Bo"), ("Bo", "Cy Do")}),
        ('"Al Li" Bo\nBo "C ""y"""\n', {("Al Li", "Bo"), ("Bo", 'C "y"')}),
        ("'Al Li' 'Bo'\n'Bo' 'Cy'\n", {("Al Li", "Bo"), ("Bo", "Cy")}),
        ("Li, Al;Do, Bo\nDo, Bo;Cy\n", {("Li, Al", "Do, Bo"), ("Do, Bo", "Cy")}),
        ('source,target\n"Big" Al,5" disk\n', {('"Big" Al', '5" disk')}),
        ("source,target\n#ai,#ml\nbo,#ai\n", {("#ai", "#ml"), ("bo", "#ai")}),
        ("% sym unweighted\n% 1 2 2\n1 2\n", {(1, 2), (2, 1)}),
        ("# Undirected graph: x\n1 2\n", {(1, 2), (2, 1)}),
        ("Source,Target,Type\n1,2,UNDIRECTED\n2,3,Directed\n", PATH | {(2, 1)}),
        ("Source,Target,Type\n1,2,friend\n2,3,work\n", PATH),
    ],
)
def test_layouts(load, arcs, text, expected):
    graph = load(text)
    assert set(arcs(graph)) == expected
    assert set(graph.labels) == {node for arc in expected for node in arc}


@pytest.mark.parametrize(
    "text",
    [
        "1 2 0.5\n2 3 7e-2\n",
        "1 2 0,5\n2 3 0,07\n",
        '1,2,"0,5"\n2,3,7 %\n',
        "1 2 .5 1600000000\n2 3 +0.07 1600000001\n",
        "1 2 0.5\n2 3 0.07\n3 3 9\n",
        "#source,target,weight\n1,2,0.5\n2,3,0.07\n",
        "from;to;Probability (%)\n1;2;50\n2;3;7\n",
        "weight,p,to,from\n9,0.5,2,1\n8,0.07,3,2\n",
        "1 2 {'weight': 0.5}\n2 3 {'x': {'weight': 1}, 's': 'a, b: }', 'weight': np.float64(0.07)}\n",
        "1,2,{'weight': 0.5, 'n': 1}\n2,3,{'weight': 0.07, 'n': 1}\n",
    ],
)
def test_weights(load, arcs, text):
    assert arcs(load(text)) == WEIGHTED


def test_attribute_dicts_are_not_evaluated(load, tmp_path):
    trace = tmp_path / "ran"
    with pytest.raises(InputError, match="line 2"):
        load(f"1 2 {{'weight': 0.5}}\n2 3 {{'weight': open({str(trace)!r}, 'w')}}\n")
    assert not trace.exists()


@pytest.mark.parametrize(
    "third", [(1600000000, 1600000001), (4.5, 0.5), (-1, 1), (0, 1), ("2020-01-01",) * 2]
)
@pytest.mark.parametrize("header", ["", "source,target,extra\n"])
def test_other_numbers_are_not_probabilities(load, arcs, header, third):
    with pytest.warns(ImGymWarning, match="not probabilities.*--probabilities"):
        graph = load(f"{header}1,3,{third[0]}\n2,3,{third[1]}\n")
    assert arcs(graph) == {(1, 3): 0.5, (2, 3): 0.5}
    assert graph.provenance.probabilities == "in-degree"


@pytest.mark.parametrize(
    ("text", "warning", "guess", "option", "settled"),
    [
        ("3 2\n0 1\n1 2\n", "--no-header", {(0, 1), (1, 2)}, {"header": False}, {(3, 2), (0, 1), (1, 2)}),
        ("3 2\n1 2\n2 3\n", "--header", PATH, {"header": True}, PATH),
        ("x,y\na,b\nb,c\n", "--header", WORDS | {("x", "y")}, {"header": True}, WORDS),
        ("x y\n1 2\n2 3\n", "--no-header", PATH, {"header": True}, PATH),
        ("My graph\na,b\nb,c\n", "--skip-lines", WORDS, {"skip_lines": 1}, WORDS),
        ("a,pp,b\nb,pp,c\n", "--columns", WORDS, {"columns": (1, 2)}, {("a", "pp"), ("b", "pp")}),
        ("x,y,z\n1,2,a\n2,3,b\n", "--columns", PATH, {"columns": ("Y", "x")}, {(2, 1), (3, 2)}),
        (
            "1,2,x;y\n2,1,x;y\n",
            "--separator",
            {("1,2,x", "y"), ("2,1,x", "y")},
            {"separator": ","},
            {(1, 2), (2, 1)},
        ),
        ("from,to,z\n1,2,.1\n2,3,.2\n", "--probabilities", PATH, {"probabilities": "Z"}, PATH),
    ],
)
def test_a_guess_names_the_option_that_settles_it(load, arcs, text, warning, guess, option, settled):
    with pytest.warns(ImGymWarning, match=warning):
        graph = load(text)
    assert set(arcs(graph)) == guess
    assert any(warning in note for note in graph.provenance.notes)
    assert set(arcs(load(text, **option))) == settled


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("1 2\n2 3\n3 x\n3 4\n", "'x' at line 3"),
        ("from,to\nAnna,Bo\nBo,ANNA\n", "letter case"),
        ("from;to\n1;1.000\n", "thousands"),
        ('from,to\n"a,b\nc",d\n', "quote missing"),
        ("source,target\n#ai,bo\nbo,al\n", "line 2 was skipped"),
        ("Source,Target\nTarget,Costco\n", "--no-header"),
        ("Source,Target,Type\n1,2,Directed\n2,3,Undir\n", "line 3"),
        ("mentor,student,from,to\na,b,1990,1995\n", "--columns"),
        ("3 5\n0 1\n1 2\n", "2 edges follow"),
        ("3 5\n0 1 0.5\n1 2 0.5\n", "declares 5 edges"),
    ],
)
def test_likely_slips_are_pointed_out(load, text, warning):
    with pytest.warns(ImGymWarning, match=warning):
        load(text)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("5 2\n0 1 0.5\n1 2 0.25\n", range(5)),
        ("4 2\n1 2 0.5\n2 4 0.25\n", range(1, 5)),
        ("4 4 2\n1 2\n2 4\n", range(1, 5)),
        ("5\n0 1\n1 2\n", range(5)),
        ("6 30\n" + "".join(f"{u} {v}\n" for u in range(6) for v in range(6) if u != v), range(6)),
    ],
)
def test_a_size_line_that_is_no_edge(load, text, labels):
    graph = load(text)
    assert (graph.labels, graph.num_edges) == (tuple(labels), text.count("\n") - 1)
    assert any('"n m"' in note for note in graph.provenance.notes)


@pytest.mark.parametrize("text", ["1 2\n2 3\n3 4\n", "2 1\n1 3\n", "9 1\n0 1\n1 2\n"])
def test_an_edge_that_is_no_size_line(load, text):
    assert load(text).num_edges == text.count("\n")


def test_konect_bipartite_sides_are_kept_apart(load, arcs):
    with pytest.warns(ImGymWarning, match="bipartite"):
        graph = load("% bip unweighted\n1 1\n1 2\n", directed=True)
    assert set(arcs(graph)) == {("L1", "R1"), ("L1", "R2")}


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("# c\n\n1 2\n3\n4 5\n", 4),
        ("1 2\r\n3 4 5\r\n4 5\r\n5 6\r\n", 2),
        ("1 2\n3,4\n4,5\n", 1),
        ("1 2 0.5\n3 4\n4 5 0.5\n", 2),
        ("1 2 0.5\n3 4 NaN\n", 2),
        ("1 2 {'weight': 0.5}\n3 4 {'weight': 0.5\n", 2),
        ("source,target\na,b\n,c\n", 3),
        ("source,target\nLi, Al,Bo\nBo,Cy\n", 2),
        ("source,target,p\n1,2,0,5\n2,3,0,25\n", 2),
        ('source,target,note\na,b,"two\nlines"\n"c,d\ne,f\n', 4),
        ("source,target\na\0,b\n", 2),
    ],
)
def test_a_malformed_line_is_named(load, text, line):
    with pytest.raises(InputError, match=rf"graph\.dat: line {line}\b"):
        load(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no edges"),
        ("source,target\n", "no edges"),
        ("target,probability\na,0.5\n", "source and a target"),
        ("0.5,a,b\n0.1,b,c\n", "--columns"),
        ("Al Li Bo Do {}\n", "Quote names"),
        ("<!DOCTYPE html>\n<html>Not found</html>", "web page"),
        ("(1, 2)\n(2, 3)\n", "tuples"),
        (b"\x80\x04K\x01.", "pickle"),
    ],
)
def test_what_is_no_edge_list_is_refused(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_messages_cannot_steer_the_terminal(load):
    with pytest.raises(InputError) as caught:
        load("1 2\n\x1b[2J\u202e\n2 3\n")
    assert str(caught.value).isprintable()
