"""Files that could be read in more than one way: the right graph, or a refusal whose options give each reading."""

import json
import random
import re

import networkx as nx
import pandas as pd
import pytest
import torch

import tritonminer as tm
from tritonminer.cli import main
from tritonminer.io import layout, table

PAW = "ab bc ca cd"
NUMBERED_PAW = "01 12 20 23"


def named_edges(graph):
    return {frozenset(str(graph.node_ids[end]) for end in edge) for edge in graph.edge_index.T.tolist()}


def edges(text):
    """`"ab bc"`, or with longer names `"ann-bob bob-cy"`."""
    return {frozenset(edge.split("-") if "-" in edge else edge) for edge in text.split()}


RIGHT = {
    "an empty first weight": ("left,right,strength\na,b,\nb,c,0.5\nc,a,0.7\nc,d,0.2\n", PAW),
    "an NA first weight, and no header": ("d\tc\tNA\na\tb\t1\nb\tc\t2\nc\ta\t1\n", PAW),
    "pandas' header above words": ("0,1\na,b\nb,c\nc,a\nc,d\n", PAW),
    "pandas' header above weights": ("0,1,2\n5,6,0.5\n6,7,1.5\n", "56 67"),
    "a printed frame": ("   0  1\n0  5  6\n1  6  7\n", "56 67"),
    "coordinates": ("here,there,lat1,lat2\na,b,1.5,2.5\nb,c,2.5,3.5\nc,a,3.5,1.5\nc,d,3.5,4.5\n", PAW),
    "an interval": ("x,y,start,end\n0,1,10,20\n1,2,20,30\n2,0,20,40\n2,3,30,40\n", NUMBERED_PAW),
    "start and end as nodes": ("length,start,end\n7,0,1\n8,1,2\n9,2,0\n7,2,3\n", NUMBERED_PAW),
    "attributes of the ends": ("x,y,town1,town2\na,b,P,P\nb,c,P,Q\nc,a,Q,P\nc,d,Q,Q\n", PAW),
    "from and to": ("hash,block,from_wallet,to_wallet\nh1,9,a,b\nh2,9,b,c\nh3,8,c,a\nh4,7,c,d\n", PAW),
    "an index before words": ("0,a,b\n1,b,c\n2,c,a\n3,c,d\n", PAW),
    "a key before words": ("e17,a,b\ne4,b,c\ne9,c,a\ne2,c,d\n", PAW),
    "a relation": ("a knows b\nb likes c\nc knows a\nc likes d\n", PAW),
    "arrows": ("0 -> 1\n1 -> 2\n2 -> 0\n2 -> 3\n", NUMBERED_PAW),
    "a commented header": ("#Pair ID\tPartner A\tPartner B\n71\t0\t1\n75\t1\t2\n78\t2\t0\n90\t2\t3\n", NUMBERED_PAW),
    "a struck-out edge": ("source,target\na,b\n#a,d\nb,c\nc,a\nc,d\n", PAW),
    "nodes named like a header": ("n3 n0\nn1 n2\n", "n3-n0 n1-n2"),
    "four edges from networkx": ("a b {}\nb c {}\nc a {}\nc d {}\n", PAW),
    "two weighted edges": ("0 1 5\n1 2 3\n", "01 12"),
    "a square of weighted edges": ("1 2 3\n2 3 4\n3 4 5\n", "12 23 34"),
    "a matrix": ("0 1 1 0\n1 0 1 0\n1 1 0 1\n0 0 1 0\n", NUMBERED_PAW),
    "a matrix with a header": ("a,b,c,d\n0,2,3,0\n2,0,1,0\n3,1,0,9\n0,0,9,0\n", PAW),
    "a matrix in another order": (",a,b,c,d\nd,,,1,\nc,1,1,,\nb,1,,,\na,,,,\n", PAW),
    "a matrix with trailing commas": ("0,1,1,0,\n1,0,1,0,\n1,1,0,1,\n0,0,1,0,\n", NUMBERED_PAW),
    "JSON below a comment": ('// made, by hand\n{"nodes": [1, 2], "edges": [[1, 2]]}', "12"),
    "two rows": ("0 1 2 2 3\n1 2 0 3 2\n", NUMBERED_PAW),
    "adjacency lists": ("a b c\nb c\nc d\nd\n", PAW),
    "lists after colons": ("0: 1 2\n1: 2\n2: 3\n", NUMBERED_PAW),
    "multiline lists": ("a 2\nb {}\nc {}\nb 1\nc {}\nc 1\nd {}\nd 0\n", PAW),
    "LAD": ("4\n2 1 2\n2 0 2\n3 0 1 3\n1 2\n", NUMBERED_PAW),
    "LGL": ("# a\nb 7\nc 2\n# b\nc 1\n# d\nc 1\n", PAW),
    "SIF": ("a pp b c\nb pd c\nc pp d\nd pp c\n", PAW),
    "DIMACS that counts twice": ("p edge 3 6\ne 2 1\ne 3 1\ne 3 2\n", "12 13 23"),
    "DIMACS with geometry": ("p edge 3 1\nd 2 L2\nv 0.5 1\nx SEED 4\ne 1 2\n", "12"),
    "METIS with n = m": ("4 4 0\n2 4\n1 3\n2 4\n1 3\n", "12 23 34 41"),
    "METIS with no constraints": ("3 2 10 0\n5 2\n6 1 3\n7 2\n", "12 23"),
    "Fortran": ("%%MatrixMarket matrix coordinate real general\n3 3 3\n2 1 1.0D+00\n3 1 0.0d0\n3 2 1.5-100\n", "12 23"),
    "a dynamic network": ("% sym dynamic\n1 2 +1 5\n3 2 -1 9\n2 3 +1 6\n1 3 +1 7\n", "12 13"),
    "Pajek lists": ('*Vertices 3\n1 "x"\n2 "x"\n*Arcslist\n1 2 3\n*Edges\n2 3 0.5\n', "12 13 23"),
    "D3": ('{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 0, "target": 1}]}', "ab"),
}


@pytest.mark.parametrize("kind", RIGHT)
def test_the_evidence_finds_the_graph(write, kind):
    content, expected = RIGHT[kind]
    assert named_edges(tm.load(write(content))) == edges(expected)


TWO_READINGS = {
    "an index or an end": (
        "2,2,3\n5,3,1\n6,3,4\n9,4,5\n11,5,6\n",
        {"columns=(1, 2)": "23 31 34 45 56", "columns=(0, 1)": "53 63 94 11-5"},
    ),
    "a time first": ("1600000000 1 2\n1600000020 1 3\n", {"columns=(1, 2)": "12 13"}),
    "a database named Source": ("TF,Target,Source\na,b,db\nb,c,db\nc,a,db\nc,d,db\n", {"columns=(0, 1)": PAW}),
    "a hashtag or a comment": (
        "source,target\n#ai,ann\nann,bob\n",
        {"comments=False": "#ai-ann ann-bob", "comments=True": "ann-bob"},
    ),
    "pandas' header or an edge": ("0,1\n5,6\n6,7\n", {"header=True": "56 67", "header=False": "01 56 67"}),
    "three edges or two": ("0 1 2\n1 2 0\n", {"format='edge_index'": "01 12 20", "format='edgelist'": "01 12"}),
    "sizes above ids from 1": ("4 3\n1 2\n2 3\n2 4\n", {"header=True": "12 23 24", "header=False": "43 12 23 24"}),
    "lists that lack a node": ("a b c\nb c\nc d\n", {"format='adjlist'": PAW, "format='edgelist'": "ab bc cd"}),
    "users and items": (
        "userId,movieId,rating\n1,1,5\n1,2,3\n2,1,4\n",
        {"bipartite=True": "userId:1-movieId:1 userId:1-movieId:2 userId:2-movieId:1", "bipartite=False": "12"},
    ),
}


@pytest.mark.parametrize("kind", TWO_READINGS)
def test_each_option_in_a_refusal_gives_its_reading(write, kind, capsys):
    content, readings = TWO_READINGS[kind]
    path = write(content)
    with pytest.raises(tm.TritonMinerError) as caught:
        tm.load(path)
    offered = re.findall(r"\(pass (.*?\)?)\)(?= or |$)", str(caught.value))
    assert len(offered) >= 2
    for start, expected in readings.items():
        (options,) = (options for options in offered if options.startswith(start))
        assert named_edges(tm.load(path, **eval(f"dict({options})"))) == edges(expected)
    assert main(["info", str(path)]) == 2
    flags = re.findall(r"\(pass (--.*?)\)", capsys.readouterr().err)
    assert [main(["info", str(path), *each.split()]) for each in flags] == [0] * len(offered)


REFUSED = {
    "a>b,x\nb>c,y\n": "whole edge",
    "1-2,0.5\n2-3,0.7\n3-1,0.1\n": "whole edge",
    'a,"b,c"\nb,"a,c"\nc,"a,b"\n': "adjacency lists",
    "(0, 1)\n(1, 2)\n": "brackets",
    "Ann Lee Bob Ray {}\nAnn Lee Cy Fox {}\n": "hold spaces",
    "node 1 node 2\nnode 1 node 3\n": "hold spaces",
    "5 7\n2 3 4\n1 3 5\n1 2 4\n": "truncated",
    "p edge 9 4\ne 2 1\ne 3 1\n": "truncated",
    ",a,b,c\na,0,1,1\nb,1,0,0\n": "2 x 3",
    "nodedef>name VARCHAR\n1\n2\nedgedef>node1 VARCHAR,node2 VARCHAR\n1,2\n": "GDF",
    "/* made by hand */\ndigraph {\n a -> b;\n}\n": "Graphviz",
    '<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><graphml/>': "XML",
    '{"nodes": [{"id": 1}], "edges": [{"source": 1, "target": 2}]}': "not the id of a node",
}


@pytest.mark.parametrize("content", REFUSED)
def test_what_is_no_edge_list_is_not_read_as_one(write, content):
    with pytest.raises(tm.TritonMinerError, match=REFUSED[content]):
        tm.load(write(content))


def test_explicit_arguments_are_obeyed(write):
    matrix = write("0 1 1\n1 0 0\n1 0 0\n")
    assert [tm.load(matrix, **given).num_edges for given in ({}, {"format": "edgelist"}, {"columns": (0, 1)})] == [
        2,
        1,
        1,
    ]
    assert named_edges(tm.load(write("x,y,w\nd,c,\na,b,1\nb,c,1\nc,a,2\n"), header=True)) == edges(PAW)
    assert named_edges(tm.load(write("source,target\na,b\n"), header=False)) == edges("source-target ab")
    assert named_edges(tm.load(write("a is b\nb is c\n"), columns=(0, 1))) == edges("a-is b-is")
    assert named_edges(tm.load(write("#w,x,y\n1,a,b\n"), columns=("x", "y"))) == edges("ab")


def test_an_index_shows_in_a_large_sorted_file(write):
    rng = random.Random(0)
    pairs = sorted((rng.randrange(10**6), rng.randrange(10**6)) for _ in range(30_000) for _ in range(2))
    path = write("".join(f"{row} {u} {v}\n" for row, (u, v) in enumerate(pairs)))
    with pytest.raises(tm.TritonMinerError, match="counts the rows"):
        tm.load(path)


def test_two_sides(write, caplog, tmp_path):
    graph = tm.load(write("1 1\n1 2\n2 1\n2 2\n"), bipartite=True)
    assert list(graph.node_ids) == ["left:1", "left:2", "right:1", "right:2"]
    assert tm.count(graph, "4-cycle") == 1
    graph.save(tmp_path / "sides.tmg")
    assert tm.load(tmp_path / "sides.tmg").node_ids == graph.node_ids
    for content in ("1 0 1\n0 1 1\n", "%%MatrixMarket matrix array real general\n2 3\n1\n0\n0\n1\n1\n1\n"):
        format = "mtx" if "%" in content else "matrix"
        assert tm.load(write(content), format=format, bipartite=True).edge_index.T.tolist() == [
            [0, 2],
            [0, 4],
            [1, 3],
            [1, 4],
        ]
    with pytest.raises(tm.TritonMinerError, match="bipartite=True does not apply"):
        tm.load(write("p edge 2 1\ne 1 2\n"), bipartite=True)
    assert not caplog.text
    assert tm.load(write("user_id,friend_id\n1,2\n2,3\n")).num_nodes == 3
    assert not caplog.text
    assert tm.load(write("shelf_id,box_id\n1,2\n2,3\n")).num_nodes == 3
    assert "bipartite=True" in caplog.text


DECLARED = {
    "% asym unweighted\n1 2\n2 3\n": ["direction"],
    "# Directed graph\n1 2\n2 1\n": [],
    "% sym signed\n1 2 1\n2 3 -1\n5 6 1\n": ["signs"],
    "Source,Target,Type,Sign\n1,2,Directed,1\n2,3,Directed,-1\n": ["direction", "signs"],
    "Source,Target,Type\n1,2,Undirected\n2,3,Undirected\n": [],
    "t # 0\nv 0 a\nv 1 a\nv 2 a\ne 0 1 1\ne 1 2 2\n": ["edge labels"],
    "t # 0\nv 0 a\nv 1 a\nv 2 a\ne 0 1 1\ne 1 2 1\n": [],
    "graph [ directed 1 node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 ] ]": ["direction"],
    "p sp 2 1\na 1 2 7\n": ["direction"],
}


@pytest.mark.parametrize("content", DECLARED)
def test_what_is_ignored_is_said_once_and_shown(write, content, caplog, capsys):
    assert main(["info", str(write(content)), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["ignored"] == DECLARED[content]
    assert sum("that it declares" in record.message for record in caplog.records) == bool(DECLARED[content])


def test_a_reciprocal_arc_is_no_repeat(write, capsys):
    assert main(["info", str(write("1 2\n2 1\n2 3\n2 3\n3 3\n")), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert [facts[name] for name in ("edges", "listed_both_ways", "dropped_repeats", "dropped_loops")] == [2, 1, 1, 1]


def test_a_networkx_graph_says_what_it_loses_once(caplog):
    both_ways, one_way = nx.path_graph(3).to_directed(), nx.DiGraph([(0, 1), (1, 2)])
    assert [tm.count(graph, "wedge") for graph in (both_ways, one_way, one_way)] == [1, 1, 1]
    assert ["direction" in record.message for record in caplog.records] == [True]
    one_way.nodes[0]["label"] = "x"
    with pytest.raises(tm.TritonMinerError, match="only 1 of the graph's 3 nodes have one: 1 has none"):
        tm.count(one_way, tm.Pattern("edge", labels="xx"))


def test_frames():
    frame = pd.DataFrame({"when": [0.5, 1.5, 2.5, 3.5], "dst": list("bcad"), "src": list("abcc")}, index=[7, 3, 9, 1])
    graph = tm.Graph.from_pandas(frame, {"a": 1, "b": 1, "c": 2, "d": 3})
    assert (named_edges(graph), graph.labels.tolist()) == (edges(PAW), [1, 1, 2, 3])
    paw = nx.Graph(map(tuple, PAW.split()))
    assert named_edges(tm.Graph.from_pandas(nx.to_pandas_adjacency(paw))) == edges(PAW)
    assert named_edges(tm.Graph.from_pandas(pd.DataFrame({5: [1], 0: [2], 1: ["x"]}), columns=(0, 1))) == edges("2x")
    ratings = pd.DataFrame({"user_id": [1, 1], "item_id": [1, 2]})
    assert tm.Graph.from_pandas(ratings, bipartite=True).num_nodes == 3
    for bad, cause in (
        (ratings, "bipartite=True"),
        (pd.DataFrame({"a": [1, None], "b": [2, 3]}), "row 2: an id is missing"),
    ):
        with pytest.raises(tm.TritonMinerError, match=cause):
            tm.Graph.from_pandas(bad)


def test_torch_files(tmp_path):
    path, ends = tmp_path / "graph.pt", torch.tensor([[0, 1, 2, 2], [1, 2, 0, 3]])
    sparse = torch.sparse_coo_tensor(ends, torch.ones(4), (5, 5), check_invariants=True)
    for saved, nodes in ((ends, 4), (sparse, 5), (sparse.to_dense(), 5), ({"edge_index": ends, "num_nodes": 6}, 6)):
        torch.save(saved, path)
        assert (named_edges(tm.load(path)), tm.load(path).num_nodes) == (edges(NUMBERED_PAW), nodes)
    torch.save(nx.path_graph(2), path)
    with pytest.raises(tm.TritonMinerError, match="running its code"):
        tm.load(path)


def test_an_ogb_folder(tmp_path):
    (raw := tmp_path / "raw").mkdir()
    tables = {
        "edge": [[0, 1], [1, 2], [0, 1]],
        "num-node-list": [3, 4],
        "num-edge-list": [2, 1],
        "node-label": range(7),
    }
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(raw / f"{name}.csv.gz", header=False, index=False)
    for path in (tmp_path, raw, raw / "edge.csv.gz"):
        found = [(named_edges(graph), graph.labels.tolist()) for graph in tm.load_many(path)]
        assert found == [(edges("01 12"), [0, 1, 2]), (edges("01"), [3, 4, 5, 6])]


def test_a_workbook_of_several_sheets(tmp_path):
    path = tmp_path / "graph.xlsx"
    with pd.ExcelWriter(path) as workbook:
        pd.DataFrame({"Id": list("abcd"), "Label": list("xxyy")}).to_excel(workbook, sheet_name="Nodes", index=False)
        pd.DataFrame(map(list, PAW.split()), columns=["From", "To"]).to_excel(workbook, sheet_name="Edges", startcol=2)
    graph = tm.load(path, labels=path)
    assert (named_edges(graph), graph.labels.tolist()) == (edges(PAW), [0, 0, 1, 1])


@pytest.mark.parametrize("write_graph", [nx.write_graphml, nx.write_gexf])
def test_labels_in_markup(tmp_path, write_graph):
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, dict(enumerate("CCO")), "label")
    write_graph(graph, tmp_path / "graph")
    loaded = tm.load(tmp_path / "graph")
    assert [loaded.label_names[code] for code in loaded.labels] == list("CCO")


def test_labels_one_a_line(write):
    from_0, from_1 = write("0 1\n1 3\n", "from_0"), write("1 2\n2 3\n", "from_1")
    assert tm.load(from_0, labels=write("class\n5\n6\n7\n8\n", "labels")).labels.tolist() == [5, 6, 7, 8]
    assert tm.load(from_1, labels=write("dark red\nblue\nblue\n", "labels")).labels.tolist() == [1, 0, 0]
    for graph, cause in ((from_1, "remove the first if it is a header"), (write("a b\n"), "numbered")):
        with pytest.raises(tm.TritonMinerError, match=cause):
            tm.load(graph, labels=write("0\n5\n6\n7\n", "labels"))


def test_an_open_quote_costs_one_look_at_each_line(write, monkeypatch):
    split, characters = table.split_fields, []

    def counting(line, delimiter):
        characters.append(len(line))
        return split(line, delimiter)

    for module in (table, layout):
        monkeypatch.setattr(module, "split_fields", counting)
    content = "1,2\n" * 300 + '3,"4\n' + "5,6\n" * 8000
    with pytest.raises(tm.TritonMinerError, match="line 301: a quote is never closed"):
        tm.load(write(content))
    assert sum(characters) < 3 * len(content)


@pytest.mark.parametrize("row", ["1" + " " * 900_000 + "2 x#", "1 2 " + "3" * 900_000 + "x"], ids=["spaces", "digits"])
def test_a_very_long_row(write, row):
    """With any step that is quadratic in the row, this would take hours."""
    assert named_edges(tm.load(write(f"0 1\n{row}\n"), format="edgelist")) == edges("01 12")


@pytest.mark.parametrize("suffix", [".pt", ".npy", ".csv"])
def test_a_failed_write_is_one_line(write, tmp_path, suffix, capsys):
    (out := tmp_path / f"out{suffix}").symlink_to("/dev/full")
    if not out.exists():
        pytest.skip("needs /dev/full")
    assert main(["features", str(write("".join(f"{v} {v + 1}\n" for v in range(999)))), "4", "-o", str(out), "-q"]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
