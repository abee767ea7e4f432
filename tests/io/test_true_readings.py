"""Files that are easily read as another graph than their own, and refusals that must name the true cause."""

import json
import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import torch

import tritonminer as tm

PAW = ["ab", "ac", "bc", "cd"]


def edges(graph):
    return sorted("".join(sorted(str(graph.node_ids[end]) for end in edge)) for edge in graph.edge_index.T.tolist())


@pytest.mark.parametrize(
    ("declared", "saved", "name"),
    [
        ("ISO-8859-2", "iso-8859-2", "Łódź"),
        ("Shift_JIS", "shift_jis", "東京"),
        ("windows-1251", "cp1251", "Омск"),
        ("ISO-8859-1", "utf-8", "Köln"),
        ("UTF-16", "utf-8", "Köln"),
    ],
)
def test_xml_is_read_in_its_declared_encoding(write, caplog, tune, declared, saved, name):
    tune("text", _BLOCK_BYTES=64)
    graph = f'<graphml>\n<graph>\n<edge source="a" target="{name}"/>\n</graph></graphml>'
    content = f"<?xml version='1.0' encoding='{declared}'?>\n{graph}"
    assert set(tm.load(write(content.encode(saved))).node_ids) == {"a", name}
    assert not caplog.text


def test_a_pajek_matrix_declares_direction_unless_it_is_symmetric(write, caplog):
    assert edges(tm.load(write("*Vertices 3\n*Matrix\n0 1 0\n1 0 1\n0 1 0\n"))) == ["12", "23"]
    assert not caplog.text
    assert edges(tm.load(write("*Vertices 3\n*Matrix\n0 1 0\n0 0 1\n0 0 0\n"))) == ["12", "23"]
    assert "directed=True" in caplog.text


@pytest.mark.parametrize("format", [None, "metis"])
@pytest.mark.parametrize("lists", ["5 6\n2 3 4\n3 5\n4\n\n\n", "5 6\n\n1\n1 2\n1 2 3\n\n"])
def test_metis_lists_that_go_one_way_are_not_called_truncated(write, lists, format):
    with pytest.raises(tm.TritonMinerError, match="METIS lists are symmetric"):
        tm.load(write(lists), format=format)


def test_metis_lists_with_a_wrong_header_are_not_called_truncated(write):
    with pytest.raises(tm.TritonMinerError, match=r"the lists hold 2$"):
        tm.load(write("3 3\n2\n1 3\n2\n"), format="metis")


@pytest.mark.parametrize("seed", range(8))
def test_repeated_entries_are_summed_and_nan_is_no_edge(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(0, 6, (2, 40))
    values = rng.choice([-1, 0, 1, np.nan], 40, p=[0.4, 0.1, 0.4, 0.1])
    dense = np.zeros((6, 6))
    np.add.at(dense, (rows, columns), values)
    expected = {(u, v): dense[u, v] for u in range(6) for v in range(6) if u != v and abs(dense[u, v]) > 0}
    listed = scipy.sparse.coo_array((values, (rows, columns)), shape=(6, 6))
    scipy.sparse.save_npz(tmp_path / "g.npz", listed)
    torch.save(
        torch.sparse_coo_tensor(np.stack([rows, columns]), values, (6, 6), check_invariants=True), tmp_path / "g.pt"
    )
    scipy.io.mmwrite(tmp_path / "g.mtx", listed.tocsr())
    kept = {"directed": True, "edge_labels": True}
    graphs = [tm.Graph.from_scipy(matrix, **kept) for matrix in (listed, listed.tocsr())]
    graphs += [tm.load(path, **kept) for path in tmp_path.iterdir()]
    graphs.append(tm.Graph.from_scipy(listed, directed=True, edge_labels=np.nan_to_num(dense[listed.nonzero()])))
    for graph in graphs:
        assert dict(zip(map(tuple, graph.edge_index.T.tolist()), graph.edge_labels.tolist())) == expected
    assert listed.nnz == 40


@pytest.mark.parametrize("prefix", ["adj_", "adj_matrix."])
def test_the_npz_of_the_gnn_benchmarks(tmp_path, prefix):
    matrix = scipy.sparse.csr_array(([1.0] * 4, ([0, 1, 2, 2], [1, 2, 0, 3])), shape=(5, 5))
    parts = {prefix + part: getattr(matrix, part) for part in ("data", "indices", "indptr", "shape")}
    others = {"attr_indptr": np.arange(6), "labels": [2, 0, 0, 1, 1], "idx_to_node": {0: "a pickled dict"}}
    np.savez(path := tmp_path / "graph.npz", **parts, **others)
    assert (edges(graph := tm.load(path)), graph.labels.tolist()) == (["01", "02", "12", "23"], others["labels"])
    np.savez(path, **parts | {f"{prefix}indices": [1, 2, 0, 9]})
    with pytest.raises(tm.TritonMinerError, match="damaged"):
        tm.load(path)


@pytest.mark.parametrize("nodes", [[1, 2, 3, 4, 5], [30, 10, 20, 40, 7], [(0, 1), (1, 0), (1, 1), (0, 0), (2, 2)]])
def test_cytoscape_links_name_nodes_by_the_values_that_their_ids_spell(write, nodes):
    host = nx.empty_graph(nodes)
    host.add_edges_from((nodes[u], nodes[v]) for u, v in [(0, 1), (1, 2), (2, 0), (2, 3)])
    graph = tm.load(write(json.dumps(nx.cytoscape_data(host))))
    assert edges(graph) == sorted("".join(sorted(map(str, edge))) for edge in host.edges)


def test_links_that_may_be_places_or_ids_are_warned_of(write, caplog):
    content = '{"nodes": [{"id": "1"}, {"id": "2"}, {"id": "3"}], "links": [{"source": 1, "target": 2}]}'
    assert edges(tm.load(write(content))) == ["23"]
    assert "places in the list of nodes" in caplog.text


BONDS = pd.DataFrame({"type": [1, 2, 1, 3], "dst": list("bccd"), "src": list("aabc")})


@pytest.mark.parametrize(
    "content",
    [
        BONDS.to_json(orient="records"),
        BONDS.to_json(orient="records", indent=2),
        BONDS.to_json(orient="records", lines=True),
        json.dumps({"name": "paw", "edges": BONDS.to_dict("records")}),
    ],
    ids=["array", "indented", "lines", "member"],
)
def test_json_records_are_a_table(write, content, caplog):
    graph = tm.load(write(content), directed=True, edge_labels=True)
    assert graph.edge_index.T.tolist() == [[0, 1], [0, 2], [1, 2], [2, 3]]
    assert (edges(graph), graph.edge_labels.tolist(), caplog.text) == (PAW, [1, 2, 1, 3], "")
    assert edges(tm.load(write(content), columns=("type", "src"))) == ["1a", "1b", "2a", "3c"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"u": 1, "v": 2}\n{"u": 2, "v": 3}\n{"u": 3, "v', "line 3: .* truncated"),
        ('{"u": 1, "v": 2}\n{"u": 2}\n', "row 2: an id is missing"),
        ('[{"id": 1, "age": 30}, {"id": 2, "age": 40}]', "the keys 'id', 'age'"),
        ('{"edge_index": [[0], [1]], "y": 0}\n{"edge_index": [[0], [1]], "y": 1}\n', "the keys 'edge_index', 'y'"),
        ('{"source": [1, 2], "target": [2, 3]}', "ids must be integers or text"),
    ],
)
def test_json_records_that_are_no_edges(write, content, cause):
    with pytest.raises(tm.TritonMinerError, match=cause):
        tm.load(write(content))


def test_a_folder_of_parquet_parts(tmp_path):
    (folder := tmp_path / "edges").mkdir()
    for number, part in enumerate([BONDS[:0], BONDS[:3], BONDS[3:]]):
        part.to_parquet(folder / f"part-{number}.snappy.parquet")
        (folder / f".part-{number}.snappy.parquet.crc").write_bytes(b"crc")
    (folder / "_SUCCESS").touch()
    for path in (folder, shutil.make_archive(folder, "zip", tmp_path, "edges")):
        graph = tm.load(path, edge_labels=True)
        assert (edges(graph), graph.edge_labels.tolist()) == (PAW, [1, 2, 1, 3])
    pd.DataFrame({"id": list("abcd"), "age": range(4)}).to_parquet(folder / "nodes.parquet")
    with pytest.raises(tm.TritonMinerError, match="not parts of one table"):
        tm.load(folder)
    BONDS.to_parquet(tmp_path / "partitioned", partition_cols=["src"])
    with pytest.raises(tm.TritonMinerError, match="partitioned or versioned"):
        tm.load(tmp_path / "partitioned")


def cross_tables():
    """Davis's women by the events that they went to: as bits and as counts, by name and by number."""
    davis = nx.davis_southern_women_graph()
    visits = pd.DataFrame(davis.edges(davis.graph["top"]), columns=["woman", "event"])
    repeated = pd.concat([visits, visits[::2], visits[::3]], ignore_index=True)
    for rows in (visits, repeated):
        yield pd.crosstab(rows["woman"], rows["event"])
        numbered = rows.apply(lambda column: column.factorize()[0] + 1)
        yield pd.crosstab(numbered["woman"], numbered["event"])


WRITERS = {
    "CSV": lambda table, path: table.to_csv(path),
    "bare": lambda table, path: table.to_csv(path, header=False, index=False, sep=" "),
    "R": lambda table, path: table.set_axis([f"V{i + 1}" for i in range(14)], axis=1).to_csv(path, index_label=""),
    "R, no row names": lambda table, path: table.set_axis([f"V{i}" for i in range(14)], axis=1).to_csv(
        path, index=False
    ),
    "Parquet": lambda table, path: table.rename(columns=str).to_parquet(path),
}


@pytest.mark.parametrize("writer", [*WRITERS, "frame"])
def test_an_incidence_matrix_is_no_edge_list(tmp_path, writer):
    for table in cross_tables():
        read, given = (tm.Graph.from_pandas, table) if writer == "frame" else (tm.load, tmp_path / "table")
        if writer != "frame":
            WRITERS[writer](table, given)
        with pytest.raises(tm.TritonMinerError, match="bipartite=True"):
            read(given)
        graph = read(given, bipartite=True)
        assert (graph.num_nodes, graph.num_edges, tm.count(graph, "4-cycle")) == (32, 89, 341)


def test_a_square_cross_table_has_two_sides_unless_its_axes_are_of_one_kind():
    ring = pd.Series([1, 2, 3], name="source"), pd.Series([2, 3, 1], name="target")
    assert edges(tm.Graph.from_pandas(pd.crosstab(*ring))) == ["12", "13", "23"]
    for columns in (ring[1].rename("item"), pd.Series(list("xyz"), name="shelf")):
        with pytest.raises(tm.TritonMinerError, match="bipartite=True"):
            tm.Graph.from_pandas(pd.crosstab(ring[0].rename("user"), columns))


KARATE = nx.karate_club_graph()


def karate(row, graph=KARATE):
    return "".join(row.format(u=u, v=v, U=u + 1, V=v + 1, i=i, w=i % 5) + "\n" for i, (u, v) in enumerate(graph.edges))


def lists(head, graph=KARATE):
    return "".join(" ".join(map(str, [head.format(u=u, degree=len(graph[u])), *graph[u]])) + "\n" for u in graph)


def sizes(graph):
    return graph.num_nodes, graph.num_edges, tm.count(graph, "triangle")


@pytest.mark.parametrize(
    ("content", "options", "nodes"),
    [
        ("78\n" + karate("{u} {v}"), {}, 34),
        ("78\n" + karate("e{u}\te{v}\tr{w}"), {"header": True}, 34),  # as OpenKE has it
        ("34\n" + karate("n{u} n{v}"), {}, 34),
        ("36\n78\n" + karate("{u} {v} {w}"), {}, 36),
        ("78\n34\n" + karate("{U},{V}"), {}, 34),
        ("34\n78\n" + karate("{u} {v}\n{v} {u}"), {}, 34),
        ("78\nsource target\n" + karate("{u} {v}"), {}, 34),
        ("40\n" + karate("{u} {v}"), {"header": True}, 34),
        ("35,78,u,graph,2,Int64,simplegraph\n" + karate("{U},{V}"), {}, 35),
        ("34\n" + "".join(" ".join(str(int(v in KARATE[u])) for v in KARATE) + "\n" for u in KARATE), {}, 34),
        ("34\n" + lists("{u}"), {}, 34),
        ("99\n" + lists("{u}"), {}, 35),  # a node with no neighbours
        ("34\n" + lists("{degree}"), {}, 34),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_counts_above_the_edges(write, content, options, nodes):
    assert sizes(tm.load(write(content), **options)) == (nodes, 78, 45)


@pytest.mark.parametrize("counts", ["90", "34\n90", "90\nsource,target", "34,90,u,graph"])
def test_counts_show_that_a_file_was_cut(write, counts):
    with pytest.raises(tm.TritonMinerError, match=r"does not fit the 78 rows.*truncated"):
        tm.load(write(f"{counts}\n" + karate("{U},{V}")))


def test_several_graphs_of_graphs_jl_are_not_offered_as_one(write):
    with pytest.raises(tm.TritonMinerError, match="truncated, or hold several graphs") as refusal:
        tm.load(write(2 * ("34,78,u,graph,2,Int64,simplegraph\n" + karate("{U},{V}"))))
    assert "header=" not in str(refusal.value)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("source target", "{u}\t{v}"),
        ("weight src dst", "{w}\t{u}\t{v}"),
        ("from to weight", "n{u}\tn{v}\t{w}"),
        ("name,title", "Ann {u},Ann {v}"),
        ("id,friend_id,since", "{u},{v},199{w}"),
        ("id,cites,kind", "{u},{v},k{w}"),
        ("id,name,neighbour", "{u},p{u},{v}"),
        ("id,user_id,friend_id", "{i},{u},{v}"),
        ("id,name,friend", "{i},{u},{v}"),
        ("step,amount,nameOrig,balance,nameDest", "1,{w}.5,C{u},0,C{v}"),
        ("payer,payee,start,end", "{u},{v},{i},{i}0"),
        ("user,friend,count,flag,year", "{u},{v},{w},0,199{w}"),
        (":START_ID(Person),:END_ID(Person),:TYPE", "{u},{v},KNOWS"),
    ],
)
def test_the_ends_under_a_header(write, header, row):
    assert sizes(tm.load(write(f"{header}\n" + karate(row)))) == (34, 78, 45)


def test_a_column_id_that_repeats_is_no_key(write):
    graph = tm.load(write("id,neighbor,flag\n" + karate("7{u},9{v},{w}", nx.star_graph(9))))
    assert sizes(graph) == (10, 9, 0)


def test_the_id_spaces_of_neo4j_are_two_sides(write):
    path = write(":START_ID(Actor),role,:END_ID(Movie)\n1,lead,1\n1,extra,2\n2,lead,1\n")
    with pytest.raises(tm.TritonMinerError, match="two kinds of node"):
        tm.load(path)
    assert sizes(tm.load(path, bipartite=True)) == (4, 3, 0)


@pytest.mark.parametrize(
    ("header", "order", "columns"),
    [("From Bank,Account,To Bank,Account", "{0},A{2},{1},A{3}", (1, 3)),
     ("from_bank,to_bank,from_account,to_account", "{0},{1},{2},{3}", (2, 3))],
)  # fmt: skip
def test_banks_are_not_taken_for_their_accounts(write, header, order, columns):
    path = write("\n".join([header, *(order.format(u % 3, v % 3, u, v) for u, v in KARATE.edges)]))
    with pytest.raises(tm.TritonMinerError) as refusal:
        tm.load(path)
    assert str(refusal.value).partition("columns=")[2].startswith(str(columns))
    assert sizes(tm.load(path, columns=columns)) == (34, 78, 45)


def test_long_adjacency_lists_of_one_length_are_no_edge_list(write):
    assert sizes(tm.load(write(lists("{u}", nx.circulant_graph(500, [1, 2]))))) == (500, 1000, 500)


def test_a_small_array_of_counts_is_no_edge_list(tmp_path):
    counts = np.array([[0, 0, 1, 2], [1, 0, 0, 1], [0, 0, 3, 1], [2, 1, 0, 0], [0, 1, 1, 0], [1, 2, 0, 1]])
    np.save(tmp_path / "counts.npy", counts)
    with pytest.raises(tm.TritonMinerError, match="bipartite=True"):
        tm.load(tmp_path / "counts.npy")
    assert sizes(tm.load(tmp_path / "counts.npy", bipartite=True)) == (10, np.count_nonzero(counts), 0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("dim 0\n" + "0 " * 34 + "\ndim 1\n" + karate("{u} {v}"), "flagser.*below `dim 1`"),
        (lists("{u} 1"), "Arabesque.*remove the second column"),
        (lists("{u} {degree}", nx.gnm_random_graph(900, 4000, seed=0)), "Arabesque"),
        ("AdjacencyGraph\n3\n4\n0\n1\n3\n1\n0\n2\n1\n", "Ligra"),
        ("2\n" + 2 * ("34 -1\n" + lists("0 {degree}")), "GIN.*load_many"),
        ("water\n  program\n\n  3  2  0  0  0  0  0  0  0  0999 V2000\n", "MDL.*RDKit"),
        ("1 a\n2 b\n3 c\n#\n1 2\n2 3\n", "Trivial Graph Format"),
        ("```\na knows b\nb knows c\n```\n", "Markdown code block"),
        ("Survey,,,\n,V1,V2,V3\n1,1,0,1\n2,0,1,1\n3,1,1,0\n4,0,0,1\n", "incidence matrix"),
        ("V1,who,V2,V3,note\n1,a,0,1,x\n0,b,1,1,x\n1,c,1,0,y\n0,d,0,1,y\n", "incidence matrix"),
        ("OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n", "a mesh"),
        ("NODES 34\n" + "".join(f"{u} 7 1\n" for u in KARATE) + "EDGES 78\n" + karate("{u} {v}"), "sections"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_files_that_only_look_like_edge_lists(write, content, cause):
    with pytest.raises(tm.TritonMinerError, match=cause):
        tm.load(write(content))


def test_a_git_lfs_pointer_is_named_whatever_it_stands_for(write, tmp_path):
    pointer = tmp_path / "pointer"
    pointer.write_text("version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n")
    for path, options in (pointer, {}), (pointer, {"format": "npz"}), (write("0 1\n"), {"labels": pointer}):
        with pytest.raises(tm.TritonMinerError, match="git lfs pull"):
            tm.load(path, **options)


def test_one_of_a_folder_of_text_parts_is_not_offered_as_the_graph(tmp_path):
    (tmp_path / "part-00000.csv").write_text("0,1\n")
    with pytest.raises(tm.TritonMinerError, match="join its parts"):
        tm.load(tmp_path)


@pytest.mark.parametrize("header", ["name,title", "id,parent_id,since"])
def test_a_header_alone_is_no_edge(write, header):
    assert tm.load(write(header)).num_nodes == 0


def test_a_tree_whose_parents_are_named_by_idx(write):
    rows = "".join(f"{node},{node % 3 + 50},{node // 2}\n" for node in range(1, 16))
    assert sizes(tm.load(write("id,user_id,parent_idx\n" + rows))) == (16, 15, 0)


def test_a_collection_is_read_whatever_folders_lie_beside_it(tmp_path):
    (tmp_path / "k=3").mkdir()
    (tmp_path / "G_A.txt").write_text("1,2\n2,3\n3,1\n")
    (tmp_path / "G_graph_indicator.txt").write_text("1\n1\n1\n")
    assert sizes(tm.load(tmp_path)) == (3, 3, 1)
