"""Files as Gephi, yEd, Cytoscape, Pajek and spreadsheets write them."""

import io
import itertools
import json
import random
import tracemalloc
import zipfile

import networkx as nx
import pandas as pd
import pytest

import tritonminer as tm

PAW = ["ab", "bc", "ca", "cd"]


def arcs(graph):
    return sorted("".join(str(graph.node_ids[end]) for end in edge) for edge in graph.edge_index.T.tolist())


def edges(graph):
    return sorted("".join(sorted(arc)) for arc in arcs(graph))


def xml_edges(prefix="", more=None):
    return "".join(f'<{prefix}edge source="{u}" target="{v}" {(more or {}).get(u + v, "")}/>' for u, v in PAW)


def gexf(namespace, more=None):
    nodes = '<node id="a"><attvalues><attvalue for="9" value="?"/></attvalues><nodes><node id="b"/></nodes></node>'
    graph = f'<graph defaultedgetype="directed" mode="dynamic"><nodes>{nodes}</nodes><edges>{xml_edges(more=more)}'
    return f"<gexf {namespace}>{graph}</edges></graph></gexf>"


def node_link(nodes, link, **more):
    return json.dumps({**more, "nodes": list(map(nodes, "abcd")), "edges": [link(u, v) for u, v in PAW]})


def ends(u, v):
    return {"source": u, "target": v}


CYTOSCAPE = [*({"data": {"id": v}} for v in "abcd"), *({"data": {"id": u + v, **ends(u, v)}} for u, v in PAW)]
GML_EDGES = " ".join(f'edge [ source "{u}" target "{v}" w -Inf ]' for u, v in PAW)
ONE_UNDIRECTED = {"bc": 'directed="false"'}
PAJEK_NODES = '*Vertices 4\n1 "a"\n2 "b"\n3 "c"\n4 "d"\n'
PAJEK = PAJEK_NODES + "*Arcs\n1 2\n2 3\n3 1\n3 4\n"
FILES = {
    **{f"GEXF in {space}": gexf(f'xmlns="http://{space}"') for space in ("www.gephi.org/gexf", "gexf.net/1.3")},
    "GEXF in no namespace": gexf(""),
    "GraphML with a prefix": f'<g:graphml xmlns:g="x"><g:graph>{xml_edges("g:")}</g:graph></g:graphml>',
    "nested GraphML": f'<graphml><graph><node id="a"><graph>{xml_edges()}</graph></node></graph></graphml>',
    "GraphML with an attribute of the wrong type": (
        '<graphml><key id="k" attr.name="label" attr.type="int"/><graph><node id="a"><data key="k">?</data>'
        f'<data key="unknown"><node id="e"/></data></node>{xml_edges()}</graph></graphml>'
    ),
    "GML with any values": (
        "graph [ " + " ".join(f'node [ id "{v}" x NaN y "[#\n" z [ a [ b 1e ] ] ]' for v in "abcd") + f" {GML_EDGES} ]"
    ),
    "JSON by key": node_link(lambda v: {"key": v, "attributes": {"x": 1}}, ends, options={"type": "mixed"}),
    "JSON by name": node_link(lambda v: {"name": v}, ends),
    "JSON from and to": node_link(lambda v: {"id": v}, lambda u, v: {"from": u, "to": v}),
    "Cytoscape's elements": json.dumps({"elements": {"nodes": CYTOSCAPE[:4], "edges": CYTOSCAPE[4:]}, "data": {}}),
    "Cytoscape's list": json.dumps(CYTOSCAPE),
    "Pajek after a title": "My network, 1999\n" + PAJEK,
    "Pajek after a vector": "*Vector v\n*Vertices 4\n1\n2\n3\n4\n" + PAJEK + "*Partition p\n*Vertices 4\n1\n1\n1\n2\n",
    "two Pajek matrices": PAJEK_NODES
    + "*Matrix :1\n0 1 0 0\n0 0 1 0\n0 0 0 0\n0 0 0 0\n*Matrix :2\n0 0 0 0\n0 0 0 0\n1 0 0 1\n0 0 0 0\n",
    "lists with semicolons": "a;b\nd\nc;a;b;d\n",
    "quoted commas among spaces": "Source Target when\n" + "".join(f'{u} {v} "<1, 2>"\n' for u, v in PAW),
    "a period": "who,whom,from,to\n" + "".join(f"{u},{v},{1990 + i},{1992 + i}\n" for i, (u, v) in enumerate(PAW)),
    "ids beside the names": "source,target,source_id,target_id\n" + "".join(f"{u},{v},1,2\n" for u, v in PAW),
    "a matrix in two cases": ",A,B,C,D\na,0,1,0,0\nb,0,0,1,0\nc,1,0,0,1\nd,0,0,0,0\n",
}


@pytest.mark.parametrize("kind", FILES)
def test_the_graph_is_read(write, kind):
    graph = tm.load(write(FILES[kind]))
    assert (edges(graph), graph.num_nodes) == (["ab", "ac", "bc", "cd"], 4)


@pytest.mark.parametrize(
    "content",
    [
        gexf("", {"bc": 'type="undirected"'}),
        f'<graphml><graph edgedefault="directed">{xml_edges(more=ONE_UNDIRECTED)}</graph></graphml>',
        node_link(lambda v: {"key": v}, lambda u, v: ends(u, v) | {"undirected": u == "b"}, options={"type": "mixed"}),
    ],
    ids=["GEXF", "GraphML", "JSON"],
)
def test_an_undirected_edge_among_arcs_goes_both_ways(write, content):
    assert arcs(tm.load(write(content), directed=True)) == sorted([*PAW, "cb"])


def test_a_two_mode_matrix(write):
    content = '*Vertices 4 1\n1 "a"\n2 "b"\n3 "c"\n4 "d"\n*Matrix\n2 0 5\n'
    assert arcs(graph := tm.load(write(content), directed=True, edge_labels=True)) == ["ab", "ad", "ba", "da"]
    assert sorted(graph.edge_labels.tolist()) == [2, 2, 5, 5]


def test_a_tree_by_its_parents(write):
    graph = tm.load(write("id,parent_id,cost\n2,1,3\n3,1,4\n4,2,2\n5,2,1\n6,3,1\n"))
    assert edges(graph) == ["12", "13", "24", "25", "36"]


def test_labels_from_defaults_and_from_yed(write):
    key = '<key id="k" for="node" attr.name="label"><default>C</default></key>'
    drawn = '<node id="b"><data key="d"><y:Shape> <y:NodeLabel>O<y:Model/> </y:NodeLabel></y:Shape></data></node>'
    nodes = f'<node id="a"/>{drawn}<node id="c"><data key="k">N</data></node><node id="d"/>'
    graph = tm.load(write(f"<graphml>{key}<graph>{nodes}{xml_edges()}</graph></graphml>"))
    assert [graph.label_names[code] for code in graph.labels] == list("CONC")


REFUSED = {
    '<?xml version="1.0"?>\n<!DOCTYPE gexf [\n<!ENTITY a "b">\n]>\n<gexf/>': "defines XML entities",
    '<graphml><graph><edge source="a"/></graph></graphml>': "lacks its attribute 'target'",
    "<graphml><graph><hyperedge/></graph></graphml>": "hyperedges",
    '<gexf><graph><edge source="a" target="b"/>': "truncated",
    "graph [ node [ id 1 ] edge [ source 1 target 2 ] ]": "'2', which is not the id",
    'graph [ node [ id 1 label "a ] ]': "never closed",
    '{"nodes": [1], "links": [{"a": 1}]}': 'needs a "source"',
    ",A,B,C\nx,0,1,0\ny,0,0,1\nz,1,0,0\n": "rows and columns differently",
}


@pytest.mark.parametrize("content", REFUSED)
def test_a_refusal_names_its_cause(write, content):
    with pytest.raises(tm.TritonMinerError, match=REFUSED[content]):
        tm.load(write(content))


@pytest.mark.parametrize("generate", [nx.generate_graphml, nx.generate_gexf, nx.generate_gml])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_markup_in_small_blocks_equals_networkx(write, generate, encoding, tune):
    tune("text", _BLOCK_BYTES=37)
    host = nx.relabel_nodes(nx.gnm_random_graph(20, 50, 1, directed=True), lambda v: f"n{v} x")
    nx.set_edge_attributes(host, {edge: len("".join(edge)) for edge in host.edges}, "bond")
    content = "\n".join(generate(host)).replace("n19 x", "né")
    graph = tm.load(write(content.encode(encoding)), directed=True, edge_labels="bond")
    names = [name.replace("né", "n19 x") for name in graph.node_ids]
    found = {
        (names[u], names[v]): bond for (u, v), bond in zip(graph.edge_index.T.tolist(), graph.edge_labels.tolist())
    }
    assert found == nx.get_edge_attributes(host, "bond")


def test_memory_does_not_follow_the_text(write):
    essay = f'<data key="essay">{"word " * 40_000}</data>\n'
    described = "".join(f'<edge source="{v}" target="{v + 1}">{essay}</edge>' for v in range(200))
    path, _ = write(f"<graphml><graph>{described}</graph></graphml>"), tm.load(write(gexf(""), "small"))
    tracemalloc.start()
    edges_read, peak = tm.load(path).num_edges, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert edges_read == 200
    assert peak < path.stat().st_size / 4


def workbook_with(row_xml, cell_xml=""):
    pd.DataFrame(map(list, PAW), columns=["source", "target"]).to_excel(plain := io.BytesIO(), index=False)
    with zipfile.ZipFile(plain) as given, zipfile.ZipFile(out := io.BytesIO(), "w") as changed:
        for name in given.namelist():
            content = given.read(name).decode().replace("</row>", f"{cell_xml}</row>")
            changed.writestr(name, content.replace("</sheetData>", f"{row_xml}</sheetData>"))
    return out.getvalue()


def test_a_workbook_costs_what_its_cells_do(write):
    blanks = "".join(f'<row r="{row}"><c r="XFD{row}"/></row>' for row in range(6, 30_000))
    for content in (workbook_with(blanks, '<c r="XFD1"/>'), workbook_with(f'<row r="{10**12}"/>')):
        assert edges(tm.load(write(content, "graph.xlsx"))) == ["ab", "ac", "bc", "cd"]
    for row, column in ((2**20, "XFD"), (10**12, "A")):
        with pytest.raises(tm.TritonMinerError, match=f"reach row {row:,}"):
            tm.load(write(workbook_with(f'<row r="{row}"><c r="{column}{row}"><v>1</v></c></row>'), "graph.xlsx"))


@pytest.mark.parametrize("seed", range(60))
def test_a_hunch_does_not_stop_a_sound_reading(write, seed):
    rng = random.Random(seed)
    nodes = rng.choice([8, 20, 60, 300])
    pairs = [
        [(v, 1) for v in range(2, nodes)],
        [(v, rng.randrange(1, v)) for v in range(2, nodes)],
        [(v + 1, (v + 1) % nodes + 1) for v in range(1, nodes)] + [(1, 2)],
        sorted(rng.sample(list(itertools.combinations(range(nodes), 2)), 2 * nodes)),
    ][seed % 4]
    extras = [lambda row: rng.randint(1, 9), lambda row: rng.randint(1, nodes), lambda row: row // 3]
    extras = rng.sample(extras, rng.choice([1, 2]))
    rows = ((*pair, *(extra(row) for extra in extras)) for row, pair in enumerate(pairs))
    graph = tm.load(write("".join(" ".join(map(str, row)) + "\n" for row in rows)))
    found = {frozenset(graph.node_ids[end] for end in edge) for edge in graph.edge_index.T.tolist()}
    assert found == set(map(frozenset, pairs))


@pytest.mark.parametrize("generate", [nx.generate_graphml, nx.generate_gexf, nx.generate_gml])
@pytest.mark.parametrize("block_bytes", [700, 1 << 20])
def test_like_edges_in_bulk_equal_networkx(write, generate, block_bytes, tune):
    tune("text", _BLOCK_BYTES=block_bytes)
    host = nx.relabel_nodes(nx.gnm_random_graph(40, 200, 2, directed=True), lambda v: f"n{v}" if v % 9 else f"a&{v}")
    for number, attributes in enumerate(held for *_, held in host.edges(data=True)):
        attributes |= {"cost": number / 7} if number != 120 else {"cost": 1.0, "sign": 1}
    graph = tm.load(write("\n".join(generate(host))), directed=True)
    assert {(graph.node_ids[u], graph.node_ids[v]) for u, v in graph.edge_index.T.tolist()} == set(host.edges)


def test_edges_that_are_only_text_are_not_taken_in_bulk(write):
    others = '<edge source="x" target="y"/>\n' * 3
    backward = "".join(f'<edge target="{v}" source="{u}"/>\n' for u, v in PAW)
    content = f'<graphml><graph edgedefault="directed">{backward}<!-- {others} --><desc><![CDATA[{others}]]></desc>'
    assert arcs(tm.load(write(content + "</graph></graphml>"), directed=True)) == PAW
    with pytest.raises(tm.TritonMinerError, match=r"line 11: .*damaged"):
        tm.load(write(content + "</graphml>"))
