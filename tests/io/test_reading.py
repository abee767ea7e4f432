"""Every format, and every way of saving an edge list, gives the graph that was written."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sample_files
import scipy.io
import scipy.sparse
from sample_files import EDGES, NODES, rows

import tritonminer as tm
from tritonminer.io import table


def edges_of(graph):
    return list(map(tuple, graph.edge_index.T.tolist()))


def named_edges(graph):
    return {frozenset((graph.node_ids[u], graph.node_ids[v])) for u, v in edges_of(graph)}


@pytest.mark.parametrize("name", sample_files.formats())
def test_formats_are_told_by_content(write, name):
    content, declares_nodes = sample_files.formats()[name]
    graph = tm.load(write(content, "no-suffix"))
    assert edges_of(graph) == EDGES
    assert graph.num_nodes == NODES + declares_nodes


PLAIN = rows("{u} {v}")
SAVED = {
    "comments": "# a\n% b\n// c\n" + rows("{u} {v}  # why") + "# end\n",
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last newline": PLAIN.strip(),
    "blank rows": "\n\n" + rows("{u},{v}\n,\n"),
    "bom": "\ufeff" + PLAIN,
    "utf-16": ("Source\tTarget\n" + rows("{u}\t{v}")).encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "code page": ("Knoten für A;Knoten für B\n" + rows("{u};{v}")).encode("cp1252"),
    "title and header": "Friends, as of 2024\n\nfirst,second\n" + rows("{u},{v}"),
    "padded title": "My graph,,\nsource,target,weight\n" + rows("{u},{v},1"),
    "title alone": "My graph file\n" + PLAIN,
    "excel hint": "sep=;\na;b\n" + rows("{u};{v}"),
    "decimal commas": rows("{u};{v};0,5"),
    "decimal commas and spaces": rows("{u} {v} 0,5"),
    "runs of spaces": rows("   {u} \t  {v}  "),
    "spaces after commas": rows("{u}, {v}"),
    "tabs and spaces": "".join(f"{u}{' ' if i % 3 == 1 else chr(9)}{v}\n" for i, (u, v) in enumerate(EDGES)),
    "quotes": '"from","to"\n' + rows('"{u}","{v}"'),
    "weights and times": rows("{u} {v} 0.5 1082008561"),
    "some weights": "".join(f"{u} {v}{' 2' * (i % 2)}\n" for i, (u, v) in enumerate(EDGES)),
    "networkx": rows("{u} {v} {{'weight': 1, 'kind': 'a'}}"),
    "pandas index": ",source,target\n" + rows("{i},{u},{v}"),
    "pandas index, default names": ",0,1\n" + rows("{i},{u},{v}"),
    "pandas index, read back": "Unnamed: 0,a,b\n" + rows("{i},{u},{v}"),
    "index with no header cell": "a b\n" + rows("{i} {u} {v}"),
    "named anywhere": "Weight,TARGET,time,Source\n" + rows("0.5,{v},17,{u}"),
    "numbered names": "score,protein1,protein2\n" + rows("900,{u},{v}"),
    "1-based": rows("{u1} {v1}"),
    "floats": rows("{u}.0,{v}.0"),
    "savetxt": rows("{u:.18e} {v:.18e}"),
    "grouped": rows("1 00{u}\t1 00{v}"),
    "sparse": rows("{u}00000000000000000 {v}00000000000000000"),
    "past 64 bits": rows("1{u}000000000000000000000 1{v}000000000000000000000"),
    "negative": "".join(f"{u - 5} {v - 5}\n" for u, v in EDGES),
    "names": rows("人{u},人{v}"),
    "names with a header": "from,to\n" + rows('"Lee, {u}","Lee, {v}"'),
    "names with spaces": rows("New York {u}\tNew York {v}"),
    "hashtags": rows("#tag{u} #tag{v}"),
    "joined files": 2 * ("source,target\n" + rows("{u},{v}")),
    "both directions and loops": rows("{u} {v}\n{v} {u}\n{u} {u}"),
}


@pytest.mark.parametrize("block_bytes", [20, table._BLOCK_BYTES])
@pytest.mark.parametrize("way", SAVED)
def test_files_as_they_are_saved(write, tune, way, block_bytes):
    tune("table", _BLOCK_BYTES=block_bytes)
    graph = tm.load(write(SAVED[way]))
    assert (graph.num_nodes, edges_of(graph)) == (NODES, EDGES)


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(content):
    buffer, member = io.BytesIO(), tarfile.TarInfo("graph/out.graph")
    member.size = len(content)
    with tarfile.open(fileobj=buffer, mode="w:bz2") as archive:
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, tarred, lambda c: zipped({"g": c, "readme.html": "hi"})]
)
def test_archives_whole_and_truncated(write, pack):
    packed = pack(PLAIN.encode())
    assert edges_of(tm.load(write(packed))) == EDGES
    with pytest.raises(tm.TritonMinerError, match="truncated"):
        tm.load(write(packed[:-12]))


def test_ids_are_names(write):
    assert list(tm.load(write("10 9\n9 -2\n7 7\n")).node_ids) == [-2, 7, 9, 10]
    assert list(tm.load(write("10 9\n9 b\n007 7\n")).node_ids) == ["007", "10", "7", "9", "b"]
    assert list(tm.load(write("0x10 16\n16 0x10\n")).node_ids) == ["0x10", "16"]
    assert list(tm.load(write("Zoe\u0308,Al\nAl,Zo\u00eb\n")).node_ids) == ["Al", "Zo\u00eb"]
    assert named_edges(tm.load(write("u v\nv w\nw u\n"))) == set(map(frozenset, ["uv", "vw", "wu"]))
    assert list(tm.load(write("Иван,Олег\n".encode("cp1251")), encoding="cp1251").node_ids) == ["Иван", "Олег"]
    graph = tm.load(write("5 2\n"), num_nodes=8)
    assert (graph.num_nodes, edges_of(graph)) == (8, [(2, 5)])


def test_a_first_line_n_m_is_a_header_only_when_it_fits(write, caplog):
    path = write("5 2\n0 1\n1 2\n")
    assert (tm.load(path).num_nodes, tm.load(path).num_edges) == (5, 2)
    assert "read as a header" in caplog.text
    assert tm.load(path, format="edgelist").num_edges == 3
    assert tm.load(write("5 3\n0 1\n1 2\n")).num_edges == 3
    assert tm.load(write("5 2\n0 1\n1 5\n")).num_edges == 3


@pytest.mark.parametrize(
    ("content", "readings"),
    [
        ("wer,wen\nann,bob\nbob,cy\ncy,ann\n", [({"header": True}, 3), ({"header": False}, 4)]),
        (rows("{i},{u},{v}"), [({"columns": (1, 2)}, len(EDGES)), ({"columns": (0, 1)}, 15)]),
        ("4 4\n2 4\n1 3\n2 4\n1 3\n", [({"format": "metis"}, 4), ({"format": "edgelist"}, 2)]),
    ],
)
def test_a_file_with_two_readings_names_both(write, content, readings):
    path = write(content)
    with pytest.raises(tm.TritonMinerError) as caught:
        tm.load(path)
    for options, edges in readings:
        ((name, value),) = options.items()
        assert f"{name}={value!r}" in str(caught.value)
        assert tm.load(path, **options).num_edges == edges


def test_columns_by_name_or_number(write):
    path = write("x,Left,Right\n" + rows("9,{u},{v}"))
    for columns in (("left", "RIGHT"), (1, 2), (-2, -1)):
        assert edges_of(tm.load(path, columns=columns)) == EDGES
    with pytest.raises(tm.TritonMinerError, match="no column is named 'up'; the columns are 'x', 'Left', 'Right'"):
        tm.load(path, columns=("up", "Left"))


def test_files_that_other_libraries_write(tmp_path):
    matrix = scipy.sparse.coo_array((np.ones(len(EDGES)), tuple(np.array(EDGES).T)), shape=(NODES, NODES))
    frame = pd.DataFrame(EDGES, columns=["a", "b"])
    writers = {
        "sparse.mtx": lambda path: scipy.io.mmwrite(path, matrix + matrix.T),
        "dense.mtx": lambda path: scipy.io.mmwrite(path, (matrix + matrix.T).toarray()),
        "matrix.npy": lambda path: np.save(path, matrix.toarray()),
        "rows.npy": lambda path: np.save(path, np.array(EDGES, np.float32)),
        "named.npz": lambda path: np.savez(path, edge_index=np.array(EDGES).T, x=np.ones(3)),
        "frame.csv": frame.to_csv,
        "frame.tsv": lambda path: frame.to_csv(path, sep="\t"),
        "text.parquet": frame.astype(str).astype("category").to_parquet,
        "graph.edgelist": lambda path: nx.write_edgelist(nx.Graph(EDGES), path),
    }
    for name, save in writers.items():
        save(tmp_path / name)
        assert edges_of(tm.load(tmp_path / name)) == EDGES, name


def test_konect_declares_vertices_and_sides(write):
    assert tm.load(write("% sym unweighted\n% 1 9 9\n1 2\n")).num_nodes == 9
    assert edges_of(tm.load(write("% bip unweighted\n1 1\n2 1\n"))) == [(0, 2), (1, 2)]


def test_metis_with_weights_and_isolated_vertices(write):
    graph = tm.load(write("% hi\n4 2 11\n7 3 1\n7\n7 1 1 4 2\n7 3 2\n"))
    assert (graph.num_nodes, edges_of(graph)) == (4, [(0, 2), (2, 3)])


def test_collections(tmp_path, write):
    graphs = [nx.gnp_random_graph(nodes, 0.3, seed=nodes) for nodes in (1, 7, 70)]
    path = write(b"".join(map(nx.to_graph6_bytes, graphs)))
    assert [(g.num_nodes, edges_of(g)) for g in tm.load_many(path)] == [(len(g), sorted(g.edges)) for g in graphs]
    for name, content in sample_files.TU.items():
        write(content, name)
    lines = write("t # 0\nv 0 4\nv 1 5\ne 0 1 0\nt # 1\nv 0 6\nt # 2\nv 0 4\nv 1 4\ne 1 0 0\nt # -1\n", "lines")
    for source in (tmp_path, tmp_path / "SET_A.txt", write(zipped(sample_files.TU), "set.zip"), lines):
        read = [(edges_of(g), g.labels.tolist()) for g in tm.load_many(source)]
        assert read == [([(0, 1)], [4, 5]), ([], [6]), ([(0, 1)], [4, 4])]
        with pytest.raises(tm.TritonMinerError, match=r"3 graphs.*load_many"):
            tm.load(source)


def test_graphminer_files(tmp_path, write):
    for name, content in sample_files.graphminer().items():
        write(content, name)
    for source in ("g.meta.txt", "g.edge.bin", "g", "."):
        graph = tm.load(tmp_path / source)
        assert (edges_of(graph), graph.labels.tolist()) == (EDGES, list(range(NODES)))


@pytest.mark.parametrize(
    "content",
    [
        "1 red\n2 blue\n3 dark red\n",
        "id,label\n3,dark red\n1,red\n2,blue\n",
        ",Class,Node\n0,red,1\n1,blue,2.0\n2,dark red,3\n",
        "Colours\nwho;what\n1;red\n2;blue\n3;dark red\n".encode("utf-16"),
    ],
)
def test_label_files(write, content):
    graph = tm.load(write("1 2\n"), labels=write(content, "labels"))
    assert [graph.label_names[code] for code in graph.labels] == ["red", "blue", "dark red"]
    assert (list(graph.node_ids), edges_of(graph)) == ([1, 2, 3], [(0, 1)])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 a\n", "no label for 1 of"),
        ("1 a\n2 b\n1 c\n", "line 3: node '1' has two labels"),
        ("1 4\n2 NaN\n", "line 2: 'NaN' is a missing"),
    ],
)
def test_bad_label_files(write, content, cause):
    with pytest.raises(tm.TritonMinerError, match=cause):
        tm.load(write("1 2\n"), labels=write(content, "labels"))


def test_pattern_files(write):
    for content in ("0 1\n0 2\n1 2\n2 3\n", "\ufefffrom;to\r\n1;2\r\n1;3\r\n2;3\r\n3;4", "4 4\n0 1\n0 2\n1 2\n2 3\n"):
        assert tm.Pattern.load(write(content)).edges == ((0, 1), (0, 2), (1, 2), (2, 3))
    assert tm.Pattern.load(write("4 2\n1 2\n3 2\n")) == tm.star(4)
    labelled = tm.Pattern.load(write("t 3 2\nv 0 7 1\nv 1 * 2\nv 2 8 1\ne 0 1\ne 1 2\n"))
    assert labelled.labels == (7, None, 8)
    with pytest.raises(tm.TritonMinerError, match=r"graph\.txt: the pattern is disconnected"):
        tm.Pattern.load(write("0 1\n2 3\n"))
