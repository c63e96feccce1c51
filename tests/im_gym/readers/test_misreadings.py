"""Inputs that invite a wrong answer: each gives the right one, or says what is in doubt."""

import io
import json
import sys
import zipfile
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import xlsxwriter

from im_gym import Graph, ImGymWarning, InputError, estimate_spread, load_graph
from im_gym.graph.node_numbers import node_numbers
from im_gym.readers.loading import read_amount, read_labels

pd = pytest.importorskip("pandas")

PATH = Graph(4, [0, 1, 2], [1, 2, 3], 1.0)
CYCLE = [(1, 2), (2, 3), (3, 1)]


def fees(table, edges=CYCLE):
    source = (
        io.StringIO(table)
        if isinstance(table, str)
        else io.BytesIO(table)
        if isinstance(table, bytes)
        else table
    )
    return load_graph(edges, nodes=source).node_amounts("fee", "cost").tolist()


def sheet(rows):
    """A workbook as XlsxWriter saves it. A cell may be a pair of a value and its number format."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        cells = book.add_worksheet()
        for row, values in enumerate(rows):
            for column, cell in enumerate(values):
                value, format = cell if isinstance(cell, tuple) else (cell, "General")
                cells.write(row, column, value, book.add_format({"num_format": format}))
    return content.getvalue()


def parquet(frame):
    pytest.importorskip("pyarrow")
    return frame.to_parquet()


@pytest.mark.parametrize(
    "statuses",
    [
        {0: 0, 1: 0, 2: 1, 3: 0},
        {2: True, 0: False},
        {2: np.float32(1), 3: np.int64(0)},
        {2: None},
        nx.path_graph([2]).nodes,
        pd.Series({3: 0, 2: 1, 0: 0}),
        pd.Series({"2": 1, "0": 0}),
        pd.Series({2: True}),
    ],
)
def test_a_status_marks_the_nodes_where_it_is_true(statuses):
    assert PATH.indices_of(statuses).tolist() == [2]
    assert estimate_spread(PATH, statuses).mean == 2


@pytest.mark.parametrize(
    "statuses", [{0: 1, 1: 2}, {0: "I", 1: "S"}, {0: 0.3}, [0, 1, 2] * 4, pd.DataFrame([[2], [3]])]
)
def test_other_statuses_are_refused(statuses):
    with pytest.raises(InputError, match="list of"):
        Graph(12, [], []).indices_of(statuses)


@pytest.mark.parametrize(
    "text",
    [
        "node,status\n0,0\n1,0\n2,1\n3,0\n",
        "status;node\nFALSE;0\nTRUE;2\n",
        "id,seed\n0,0\n1,0\n2,1\n3,0\n",
        "who\tinfected\n2\tyes\n3\tno\n",
        ",node,is_seed\n0,3,\n1,2,x\n",
        "rank,node\n1,2\n",
        "Our run\n\nnode,status\n2,1\n3,0\n",
        "0\n0\n1\n0\n",
        "[0, 0, 1, 0]",
    ],
)
def test_a_file_of_statuses_names_the_true_nodes(text):
    assert read_labels(io.StringIO(text), PATH) == [2]


def test_an_unclear_column_in_a_file_of_nodes():
    for text in ("node,status\n0,S\n1,I\n2,S\n3,R\n", "node,x\n0,0\n1,1\n2,0\n3,0\n"):
        with pytest.raises(InputError, match="may say which rows"):
            read_labels(io.StringIO(text), PATH)
    with pytest.warns(ImGymWarning, match="all rows, though 'vip'"):
        assert read_labels(io.StringIO("node,vip\n2,yes\n3,no\n"), PATH) == [2, 3]


def test_strangers_in_a_file_of_nodes_may_be_skipped():
    with pytest.warns(ImGymWarning, match=r"2 unknown node.*'9', 'zoe'"):
        assert read_labels(io.StringIO("9\n2\nzoe\n"), PATH, skip_unknown=True) == [2]
    with pytest.raises(InputError, match="no node '9'"):
        read_labels(io.StringIO("9\n"), PATH, skip_unknown=True)


REPEATED = "1 3 0.25\n1 3 0.25\n2 3 0.25\n1 3 0.25\n"


@pytest.mark.parametrize(("repeats", "merged"), [("max", 0.25), ("sum", 0.75), ("independent", 1 - 0.75**3)])
def test_repeated_arcs_merge_as_asked(load, arcs, repeats, merged):
    expected = {(1, 3): merged, (2, 3): 0.25}
    assert arcs(load(REPEATED, repeats=repeats)) == expected
    unweighted = REPEATED.replace(" 0.25", "")
    assert arcs(load(unweighted, repeats=repeats, probabilities=0.25)) == expected
    assert arcs(load("3 1 0.25\n1 3 0.25\n3 1 0.25\n", repeats=repeats, directed=False)) == {
        (1, 3): merged,
        (3, 1): merged,
    }
    if repeats != "max":  # every row counts towards the in-degree
        assert arcs(load(unweighted, repeats=repeats)) == expected


def test_repeats_that_change_the_answer_are_a_warning(load, arcs):
    with pytest.warns(ImGymWarning, match=r"2 repeated arc.*--repeats"):
        assert arcs(load(REPEATED))[1, 3] == 0.25
    with pytest.warns(ImGymWarning, match="1 repeated arc"):
        load("1 2 0.5\n2 1 0.25\n", directed=False)
    with pytest.warns(ImGymWarning, match="1 repeated arc"):
        load_graph(nx.MultiGraph([(1, 2, {"p": 0.5})] * 2))
    with pytest.warns(ImGymWarning, match="cut to 1"):
        assert arcs(load("1 2 0.75\n1 2 0.5\n", repeats="sum")) == {(1, 2): 1}
    assert load("1 2 0.5\n2 1 0.5\n", directed=False).num_edges == 2
    assert load("1 2\n1 2\n").num_edges == 1


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (CYCLE, {"repeats": "mean"}, "independent"),
        (CYCLE, {"repeats": "max", "strength": "rows"}, "always add up"),
        (PATH, {"repeats": "sum"}, "--repeats"),
        (nx.path_graph(3), {"two_mode": True}, "--two-mode"),
        (CYCLE, {"strength": "count"}, "'rows'"),
    ],
)
def test_options_that_cannot_apply(source, options, cause):
    with pytest.raises(InputError, match=cause):
        load_graph(source, **options)


def test_strength_counts_the_rows_of_messages(load, arcs):
    text = "from,to,subject\na,c,hi\nb,c,re\na,c,ho\na,c,ha\nc,c,memo\n"
    assert arcs(load(text, strength="rows")) == {("a", "c"): 0.75, ("b", "c"): 0.25}
    assert arcs(load(text, strength="rows", probabilities=0.5)) == {("a", "c"): 0.875, ("b", "c"): 0.5}
    assert arcs(load("from,to,rows\na,c,1\nb,c,3\n", strength="rows"))["b", "c"] == 0.75


def test_a_number_in_two_spellings(load):
    with pytest.warns(ImGymWarning, match="'55' at line 3 and '55.0' at line 2"):
        load("source,target\nann,55.0\n55,bo\n")
    for twin in ("55.0", 55):
        with pytest.warns(ImGymWarning, match="two nodes"):
            load_graph(pd.DataFrame({"source": ["ann", "55"], "target": [twin, "bo"]}))


def test_rounded_ids(load):
    ids = [2.0**60, 2.0**61]
    for content in (
        sheet([("source", "target"), ids]),
        "source,target\n1.23457E+11,1.23458E+11\n",
        json.dumps({"links": [{"source": ids[0], "target": ids[1]}]}),
    ):
        with pytest.warns(ImGymWarning, match="rounded"):
            load(content)
    for array in (np.array([ids]), np.array([[1, 2**25]], np.float32)):
        with pytest.warns(ImGymWarning, match="rounded"):
            load_graph(array)
    assert load(sheet([("source", "target"), (str(2**60 + 1), 2**52)])).labels == (2**52, 2**60 + 1)


def column(*cells, separator=";"):
    return "".join(f'{node}{separator}"{cell}"\n' for node, cell in [("id", "fee"), *enumerate(cells, 1)])


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (column("1.200 €", "950 €", "2.500 €"), [1200, 950, 2500]),
        (column("1.200", "9,50", "2.500"), [1200, 9.5, 2500]),
        (column("1.200", "950", "2.500"), [1200, 950, 2500]),
        (column("1.125", "9.5", "950"), [1.125, 9.5, 950]),
        (column("1.125", "2", "2.375", separator=","), [1.125, 2, 2.375]),
        (column("1.200", "950.000", "2.500", separator=","), [1.2, 950, 2.5]),
        (column("$1,200", " $ -   ", "40 USD"), [1200, 0, 40]),
        (sheet([("id", "fee"), (1, 1.125), (2, "12,5"), (3, "1.125")]), [1.125, 12.5, 1125]),
        (pd.DataFrame({"id": [1, 2, 3], "fee": [1.125, "12,5", 950]}), [1.125, 12.5, 950]),
    ],
    ids=range(9),
)
def test_amounts(table, expected):
    assert fees(table) == expected


@pytest.mark.parametrize(
    "table",
    [
        column("1.200", "950", "2.500", separator="\t"),
        column("1.234", "950", "2.567", separator=","),
        column("1.200", "3.400", "2.500"),
        column("1,200", "3,400", "2,500"),
        column("$1.200", "$3", "$4", separator=","),
        column("1.200", "2,5", "2.5"),
        column("$40", "£35", "¥5000"),
        column("40 EUR", "€35", "5 CHF"),
    ],
)
def test_unclear_amounts_are_refused_when_they_are_used(table):
    with pytest.raises(InputError, match=r"row \d.*one currency.*1200 or 1.2"):
        fees(table)


def test_amounts_are_read_alike_everywhere(load, arcs):
    assert [read_amount(text) for text in ("$1,200", "1.200 €", "1e3", "$ -")] == [1200, 1200, 1000, 0]
    for text in ("$1.200", "-1", "cheap"):
        with pytest.raises(InputError):
            read_amount(text)
    graph = load('graph [ node [ id 1 fee "1,200" ] node [ id 2 fee 1.125 ] node [ id 3 fee 950 ] ]')
    assert graph.node_amounts("fee").tolist() == [1200, 1.125, 950]
    with pytest.raises(InputError, match="two readings"):
        load("from;to;calls\na;c;1.200\nb;c;950\n", strength="calls")
    book = sheet([("from", "to", "calls"), ("a", "c", 1.125), ("b", "c", "3,375e0"), ("c", "a", "1,5")])
    assert arcs(load(book, strength="calls"))["a", "c"] == 0.25


@pytest.mark.parametrize("header", ["row,id", "#,customer_id", "Nr,Kunde", "id,node", ",id", "index,user"])
def test_the_row_number_is_no_id(header):
    assert fees(f"{header},fee\n1,3,30\n2,1,10\n3,2,20\n") == [10, 20, 30]


def test_a_column_of_groups_is_no_rival_of_the_ids():
    assert fees("Kunde,account,fee\n1,2,10\n2,3,20\n3,2,30\n") == [10, 20, 30]


def test_two_columns_that_could_be_the_id():
    for header in ("id,user_id", "lfd,kunde"):
        with pytest.raises(InputError, match=r"both column 1 and column 2.*'node'"):
            fees(f"{header},fee\n1,3,30\n2,1,10\n3,2,20\n")
    assert fees(pd.DataFrame({"fee": [3, 1, 2]}, index=[1, 2, 3])) == [3, 1, 2]
    assert fees("fee,row,id\n30,1,3\n10,2,1\n20,3,2\n") == [10, 20, 30]
    named = Graph(3, [], [], labels=[1, 2, 3], names="abc")
    assert fees("row,name,fee\n1,c,30\n2,a,10\n3,b,20\n", named) == [10, 20, 30]
    assert fees("id,name,fee\n1,a,10\n2,b,20\n3,c,30\n", named) == [10, 20, 30]
    assert fees("fee,id\n1,3\n2,1\n3,2\n") == [2, 3, 1]
    assert fees("id,fee,next_id\n1,3,2\n2,1,3\n3,2,1\n") == [3, 1, 2]


@pytest.mark.parametrize("cells", [[(0.25, "0%"), (0.5, "0.0 %")], [25, 50], [(25, '0"%"'), "50%"]])
def test_percentages_in_a_workbook(load, cells):
    book = sheet([("from", "to", "probability %"), (1, 2, cells[0]), (2, 3, cells[1])])
    assert load(book).probabilities.tolist() == [0.25, 0.5]


def test_percentages_that_may_be_fractions(load):
    with pytest.warns(ImGymWarning, match="none is above 1"):
        load("from,to,probability %\n1,2,0.25\n2,3,0.5\n")


@pytest.mark.parametrize("cell", ["#REF!", "#N/A", "=A2"])
def test_a_sheet_error_is_named_with_its_cell(load, workbook, cell):
    with pytest.raises(InputError, match="in A3"):
        load(workbook(Edges=[("from", "to"), ("a", "b"), (cell, cell), ("b", "c")]))
    with pytest.raises(InputError, match="in C2"):
        load(workbook(Matrix=[("", *"abc"), ("a", 0, cell, 1), ("b", 1, 0, 0), ("c", 0, 1, 0)]))
    with pytest.raises(InputError, match="in A4"):
        fees(workbook(Nodes=[("id", "fee"), (1, 1), (2, 1), (cell, 1), (3, 1)]))


def test_errors_that_were_saved_in_other_ways(load):
    with pytest.raises(InputError, match="UNCALCULATED! in B3"):
        load(sheet([("from", "to"), (1, 2), (2, "=A2")]))
    for text in ("1,2\n#N/A,#N/A\n2,3\n", "from,to\na,#REF!\n"):
        with pytest.raises(InputError, match="line 2 is no node"):
            load(text)


def test_a_formula_that_was_calculated_may_give_0(load):
    with zipfile.ZipFile(io.BytesIO(sheet([("from", "to"), (1, 2), (2, "=A2-1")]))) as original:
        parts = {name: original.read(name) for name in original.namelist()}
    with zipfile.ZipFile(calculated := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(b'fullCalcOnLoad="1"', b""))
    assert load(calculated.getvalue()).labels == (0, 1, 2)


def test_percentages_and_errors_in_an_ods_workbook(load):
    def book(*cells):
        text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
        rows = [[text.format(name) for name in ("from", "to", "p %")], [text.format("a"), *cells]]
        table = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest/>")
            archive.writestr("content.xml", f'<x><table:table table:name="Edges">{table}</table:table></x>')
        return content.getvalue()

    node = '<table:table-cell office:value-type="string"><text:p>b</text:p></table:table-cell>'
    quarter = '<table:table-cell office:value-type="percentage" office:value="0.25"></table:table-cell>'
    error = node.replace('"string"', '"string" office:string-value="" calcext:value-type="error"')
    assert load(book(node, quarter)).probabilities.tolist() == [0.25]
    with pytest.raises(InputError, match="row 2 is no node"):
        load(book(error, quarter))


@pytest.mark.parametrize("nodes", [3, 4])
@pytest.mark.parametrize("name", ["weight", "probability", "edge_weight"])
def test_geometric_weights_under_any_name(nodes, name):
    weights = {name: np.array([0.5, 0.25, 0.125])}
    graph = load_graph(
        SimpleNamespace(edge_index=np.array([[0, 1, 2], [1, 2, 0]]), num_nodes=nodes, **weights)
    )
    assert graph.probabilities.tolist() == [0.5, 0.25, 0.125]
    assert not graph.node_attributes


@pytest.mark.parametrize("values", [[0.25, 0.25, 0, 0.125], [1, 0, 0, 1], [0.25, 0.25, 0.5, 0.5]])
def test_equal_matrices_give_equal_graphs(load, values):
    rows = [0, 0, 2, 1]
    columns = [1, 1, 3, 0]
    matrix = scipy.sparse.coo_array((values, (rows, columns)), (4, 4))
    lines = [
        f"{row + 1} {column + 1} {value}\n" for row, column, value in zip(rows, columns, values, strict=True)
    ]
    text = "%%MatrixMarket matrix coordinate real general\n4 4 4\n" + "".join(lines)
    dense = load_graph(matrix.toarray(), format="matrix")
    for graph in (load_graph(matrix), load_graph(matrix.tocsr()), load(text)):
        assert graph.fingerprint == dense.fingerprint
    assert matrix.nnz == 4


def test_nan_in_a_sparse_matrix_is_no_arc(arcs):
    matrix = scipy.sparse.coo_array(([0.5, np.nan], ([0, 1], [1, 2])), (4, 4))
    assert arcs(load_graph(matrix)) == arcs(load_graph(matrix.toarray())) == {(0, 1): 0.5}


def test_a_weight_of_0_is_no_certain_arc(arcs):
    with pytest.warns(ImGymWarning, match="no tie"):
        assert arcs(load_graph(nx.DiGraph([(1, 2, {"weight": 0}), (2, 3, {"weight": 1})]))) == {(2, 3): 1}
    assert load_graph(nx.DiGraph([(1, 2, {"value": 0}), (2, 3, {"value": 1})])).num_edges == 2


@pytest.mark.parametrize("kind", [np.float16, np.float32])
@pytest.mark.parametrize("form", [np.array, list, pd.Series, lambda values: dict(enumerate(values))])
def test_narrow_floats_keep_their_decimals(kind, form):
    values = np.full(4, 0.3, kind)
    assert node_numbers(PATH, "threshold", form(values)).tolist() == [0.3] * 4
    assert Graph(4, [], [], node_attributes={"t": values}).node_amounts("t").tolist() == [0.3] * 4


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("digraph { subgraph s { edge [p=0.5] } edge [p=0.25] subgraph s { a->b } b->c }", [0.5, 0.25]),
        ("digraph { subgraph s { } edge [p=0.25] subgraph s { a->b } {edge [p=0.5]} {b->c} }", [0.25, 0.25]),
        ("strict digraph { a->b [p=0.5] a->b [p=0.25] edge [p=0.75] a->b }", [0.25]),
        ("strict digraph { a->b [p=0.5] b->a [p=0.25] }", [0.5, 0.25]),
        ("strict graph { a--b [p=0.5] b--a [p=0.25] }", [0.25, 0.25]),
        ("digraph { a->b [key=k, p=0.5] a->b [key=k, p=0.25] }", [0.25]),
    ],
)
def test_dot_as_graphviz_reads_it(load, text, expected):
    assert load(text).probabilities.tolist() == expected


@pytest.mark.parametrize(
    "header", ["patient_id,provider_id", "userId,movieId", ":START_ID(Person),:END_ID(Movie)"]
)
def test_two_mode_data(load, arcs, header):
    text = f"{header}\n1,1\n2,1\n3,2\n1,2\n"
    left, right = header.split(",")
    for source in (lambda: io.StringIO(text), lambda: pd.read_csv(io.StringIO(text))):
        with pytest.warns(ImGymWarning, match=r"two-mode data.*--two-mode"):
            assert load_graph(source()).num_nodes == 3
        assert load_graph(source(), two_mode=False).num_nodes == 3
        pairs = {(f"{left}:{one}", f"{right}:{other}") for one, other in [(1, 1), (2, 1), (3, 2), (1, 2)]}
        assert set(arcs(load_graph(source(), two_mode=True))) == pairs


@pytest.mark.parametrize(
    "header", ["user_id,friend_id", "id1,id2", "from_user,to_user", "FromNodeId,ToNodeId", "a,b"]
)
def test_one_kind_of_node_draws_no_warning(load, header):
    assert load(header + "".join(f"\n{node},{node + 1}" for node in range(30))).num_nodes == 31


def test_a_name_in_both_columns_is_one_node(load):
    assert load("patient,doctor,weight\nann,bo,0.5\nbo,cy,0.5\n").num_nodes == 3


def test_an_empty_line_between_edges_starts_no_list_of_nodes(load):
    assert load("1 7\n2 8\n3 9\n\n4 5\n5 6\n6 4\n").num_edges == 6


@pytest.mark.parametrize(
    "text",
    [
        "0,alpha\n1,beta\n2,gamma\n\n0,1\n1,2\n",
        "0,alpha\n1,beta\n2,gamma\n0,1\n1,2\n",
        "1 Ann\n2 Bo\n3 Cy\n#\n1 2\n2 3\n",
        "a,Ann\nb,Bo\nc,Cy\n\na,b\nb,c\n",
        "0,alpha\n1,beta\n2,gamma\n\n0,1\n1,2\n2,7\n",
        "0,100\n1,101\n2,102\n\n0,1\n1,2\n",
        "source,target\n0,1\n1,2\n\nid,name\n0,alpha\n1,beta\n2,gamma\n",
    ],
)
def test_a_list_of_nodes_is_no_part_of_the_edges(load, text):
    with pytest.raises(InputError, match=r"another kind.*--skip-lines"):
        load(text)


@pytest.mark.parametrize(
    "text", ["1 2 0.1 0.9\n2 3 0.2 0.8\n", "1 2 0.1 7\n2 3 0.2 8\n", "u,v,p,back\n1,2,.1,.9\n2,3,.2,.8\n"]
)
def test_a_dropped_column_of_numbers_is_named(load, text):
    with pytest.warns(ImGymWarning, match="numbers of '(column 4|back)'"):
        assert load(text).probabilities.tolist() == [0.1, 0.2]
    load(text, probabilities="p" if "p" in text else "column 3")


@pytest.mark.parametrize(
    "write", [nx.generate_edgelist, nx.generate_adjlist, lambda *given: nx.generate_edgelist(*given, False)]
)
@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_tuples_are_not_split(load, write, separator):
    text = "\n".join(write(nx.grid_2d_graph(2, 3).to_directed(), separator))
    if separator == "\t":
        assert load(text).num_nodes == 6
    else:
        with pytest.raises(InputError, match=r"(?i)quote"):
            load(text)


@pytest.mark.parametrize("name", ["weight", "sign", "rating"])
@pytest.mark.parametrize("probabilities", [None, 0.1])
def test_negative_ties(load, name, probabilities):
    with pytest.warns(ImGymWarning, match="negative ties: line 3"):
        load(f"source,target,{name}\na,b,1\na,c,-1\nb,c,1\n", probabilities=probabilities)
    with pytest.warns(ImGymWarning, match="negative ties"):
        load_graph(nx.Graph([(1, 2, {name: -1})]), probabilities=probabilities)


@pytest.mark.parametrize(("name", "first"), [("weight", "1"), ("rating", "1"), ("rating", "")])
def test_a_negative_tie_far_from_both_ends(load, name, first):
    rows = [f"{node},{node + 1},{-1 if node == 1500 else 1}\n" for node in range(1, 2000)]
    with pytest.warns(ImGymWarning, match="negative ties: line 1502"):
        load(f"source,target,{name}\n0,1,{first}\n" + "".join(rows), probabilities=0.1)


@pytest.mark.parametrize(
    "header", ["screen_name,retweet_screen_name", "user_id,in_reply_to_user_id", "name,invited_by"]
)
def test_a_reaction_may_run_against_influence(load, arcs, header):
    text = f"{header}\nfan,star\nbo,star\n"
    with pytest.warns(ImGymWarning, match="--reverse"):
        load(text)
    assert set(arcs(load(text, reverse=True))) == {("star", "fan"), ("star", "bo")}
    assert load(text, columns=header).num_edges == 2
    assert load(text, directed=False).num_edges == 4


@pytest.mark.parametrize(
    "header", [":START_ID,since,:END_ID,:TYPE", "start_node,x,end_node,y", "parent_id,x,child_id,y"]
)
def test_start_and_end_with_a_column_between(load, arcs, header):
    text = f"{header}\n1,2019,2,KNOWS\n2,2020,3,KNOWS\n"
    assert set(arcs(load(text, probabilities=0.1))) == {(1, 2), (2, 3)}


def test_guessed_columns_that_the_cells_contradict(load):
    text = "person,met,buddy\n1,2019,2\n2,2020,3\n3,2020,1\n"
    words = "person,place,buddy\nann,Rome,bo\nbo,Oslo,ann\n"
    for source in (io.StringIO(text), pd.read_csv(io.StringIO(text)), pd.read_csv(io.StringIO(words))):
        with pytest.raises(InputError, match=r"but has with 'buddy'.*--columns"):
            load_graph(source)


@pytest.mark.parametrize(("default", "count"), [("directed", 1), ("undirected", 2)])
def test_a_gexf_edge_of_a_kind_has_the_default_direction(load, default, count):
    edges = '<edges><edge source="a" target="b" type="retweet"/></edges>'
    assert load(f'<gexf><graph defaultedgetype="{default}">{edges}</graph></gexf>').num_edges == count


def test_parquet(load, arcs):
    big = 2**62 + 1
    frame = pd.DataFrame({"p": [0.5, 0.25], "target": [big, 7], "source": [7, 1]}, index=[8, 3])
    assert arcs(load(parquet(frame))) == {(7, big): 0.5, (1, 7): 0.25}
    words = pd.DataFrame({"a": pd.Categorical(["x", "y"]), "b": ["y", "z"]})
    assert set(arcs(load(parquet(words), columns="b,a"))) == {("y", "x"), ("z", "y")}
    assert fees(parquet(pd.DataFrame({"id": [3, 2, 1], "fee": [1.125, 950, 5]}).set_index("id"))) == [
        5,
        950,
        1.125,
    ]
    assert read_labels(io.BytesIO(parquet(pd.DataFrame({"rank": [1, 2], "seed": [3, 0]}))), PATH) == [3, 0]
    with pytest.raises(InputError, match="edge 2 has None"):
        load(parquet(frame.assign(source=pd.array([big, None], "Int64"))))
    with pytest.raises(InputError, match="Parquet"):
        load(parquet(frame)[:-20])


def test_parquet_without_pyarrow_names_the_extra(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"im-gym\[parquet\]"):
        load(b"PAR1\x15")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_igraph(arcs, kind):
    igraph = pytest.importorskip("igraph")
    original = kind([("b", "a", {"weight": 0.5}), ("a", (1, 2), {"weight": 0.25})])
    original.add_node("alone", fee=3)
    graph = load_graph(igraph.Graph.from_networkx(original))
    assert (graph.labels, arcs(graph)) == (tuple(original), arcs(load_graph(original)))
    assert graph.node_attributes["fee"][3] == 3
    assert load_graph(igraph.Graph.TupleList([("x", "y")])).labels == ("x", "y")
    assert load_graph(igraph.Graph(3)).labels == (0, 1, 2)


def test_remedies_for_what_cannot_be_read(load, tmp_path):
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.eye_array(3).tocsr())
    for content, remedy in [
        ((tmp_path / "a.npz").read_bytes(), "load_npz"),
        (b"SQLite format 3\0\x10", "read_sql"),
        (b"\x89HDF\r\n\x1a\n\0\0", "as CSV"),
        ('{"incidences": [{"edge": 1, "node": 2}]}', "--two-mode"),
        ("1,2,3\n1,2\n1,2,4,5\n", "--two-mode"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "--two-mode"),
    ]:
        with pytest.raises(InputError, match=remedy):
            load(content)
    assert load("group,member\n1,1\n1,2\n2,2\n", two_mode=True, directed=False).num_edges == 6


def test_an_apostrophe_against_formulas_is_no_part_of_a_label(load):
    assert load("source,target\n'@ann,'=x\n'=x,'tis\n").labels == ("'tis", "=x", "@ann")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("from,to\nann,NA\nbo,NA\ncy,ann\n", "'NA' at line 2 may stand for a gap"),
        ("from,to\n12,3\n\uff11\uff12,4\n", "two nodes"),
        ("from,to,sign\na,b,+\na,c,-\n", "negative ties: line 3"),
        ("employee,reports_to\na,b\nc,b\n", "--reverse"),
        ("a\xa0b\xa0c\nb c d\nc d\nd\n", "no-break space"),
    ],
)
def test_further_doubts_are_named(load, text, warning):
    with pytest.warns(ImGymWarning, match=warning):
        load(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(0, 0) (1, 0) 0.5\n(0, 0) (0, 1) 0.5\n", "bracket"),
        ("{0, 1} {1, 2}\n{1, 2} {2, 3}\n", "bracket"),
        ("c,b,a,\n1,1,0,a\n1,0,0,b\n0,0,0,c\n", "adjacency matrix"),
        ("target,p,date\na,0.5,2024-01-01\n", "a source and a target"),
    ],
)
def test_nodes_that_are_none_are_refused(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_units_in_a_table_of_nodes():
    graph = load_graph(CYCLE, nodes=io.StringIO("id,threshold %\n1,25\n2,50%\n3,1\n"))
    assert graph.node_amounts("threshold %").tolist() == [0.25, 0.5, 0.01]
    with pytest.warns(ImGymWarning, match="several currencies"):
        fees("id,fee,currency\n1,40,USD\n2,35,GBP\n3,5,USD\n")
