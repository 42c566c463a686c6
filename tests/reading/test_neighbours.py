import json
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm

# North - Mid - South in a line, and an island.
NAMES = ["South", "North", "Isle", "Mid"]
MATRIX = np.array([[0, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 0], [1, 1, 0, 0]])
GRAPH = bm.Adjacency(("Isle",), (("North", "Mid"), ("Mid", "South")))

FILES = {
    "edges": "from,to\nNorth,Mid\nMid,South\nSouth,Mid\nIsle,\n",
    "no header": "North;Mid\nMid;South\nIsle\n",
    "title": "Borders\n\nregion_a\tregion_b\nNorth\tMid\nMid\tSouth\nIsle\t\n",
    "weights": "focal,neighbor,weight\nNorth,Mid,0.5\nMid,South,1\nIsle,Mid,0\n",
    "matrix": ",Mid,North,South,Isle\nSouth,1,0,0,0\nNorth,1,0,0,0\nMid,0,1,1,0\nIsle,0,0,0,0\n",
    "R matrix": "Mid North South Isle\nMid 0 1 1 0\nNorth 1 0 0 0\nSouth 1 0 0 0\nIsle 0 0 0 0\n",
    "gal": "0 4 layer NAME\nNorth 1\nMid\nIsle 0\n\nMid 2\nNorth South\nSouth 1\nMid\n",
    "json": '{"North": ["Mid"], "Mid": ["North", "South"], "South": ["Mid"], "Isle": []}',
}


@pytest.mark.parametrize("kind", FILES)
def test_files(kind, tmp_path):
    path = tmp_path / "graph.txt"
    path.write_text(FILES[kind], encoding="utf-8-sig")
    assert bm.read_adjacency(path) == GRAPH


@pytest.mark.parametrize(
    "source",
    [
        {"North": ["Mid"], "Mid": ["South"], "Isle": []},
        pd.DataFrame(MATRIX, NAMES, NAMES),
        pd.DataFrame({"one": ["North", "Mid", "Isle"], "other": ["Mid", "South", None]}),
        SimpleNamespace(nodes=NAMES, edges=lambda: [("North", "Mid"), ("South", "Mid")]),
        SimpleNamespace(neighbors={"Mid": ("North", "South"), "Isle": ()}),
    ],
)
def test_objects(source):
    assert bm.read_adjacency(source) == GRAPH


def test_names_replace_ids():
    assert bm.read_adjacency(MATRIX, names=NAMES) == GRAPH
    assert bm.read_adjacency(MATRIX, names=dict(enumerate(NAMES))) == GRAPH
    with pytest.raises(bm.DataError, match="nothing for the ids '3'"):
        bm.read_adjacency(MATRIX, names=dict(enumerate(NAMES[:3])))


def test_matrix_follows_the_order_of_the_data_and_names_islands():
    with pytest.warns(bm.DataWarning, match="1 island.*'Isle'"):
        np.testing.assert_array_equal(GRAPH.matrix(NAMES), MATRIX)


def test_island_warning_gives_a_near_spelling():
    graph = bm.read_adjacency([("North", "Mid")])
    with pytest.warns(bm.DataWarning, match=r"'Nortth' \(near 'North'\)"):
        graph.matrix(["North", "Mid", "Nortth"])


def test_a_name_that_the_data_lack_lists_both_sides():
    with pytest.raises(bm.DataError, match=r"not in the data: 'South'.*not in the graph: 'Suth'"):
        GRAPH.matrix(["North", "Mid", "Suth", "Isle"])


def test_codes_match_without_their_leading_zeros():
    graph = bm.read_adjacency([(9161, 9162), (9162, "East end")])
    assert graph.matrix(["09162", "EAST END", "09161"])[0].tolist() == [0, 1, 1]


def test_subset():
    assert GRAPH.subset(["Mid", "North"]).matrix(["North", "Mid"]).tolist() == [[0, 1], [1, 0]]


def test_survives_json_and_pickle():
    again = bm.Adjacency.from_dict(json.loads(json.dumps(GRAPH.to_dict())))
    assert {GRAPH, again, pickle.loads(pickle.dumps(GRAPH))} == {GRAPH}


def test_one_way_pairs_warn():
    with pytest.warns(bm.DataWarning, match="one way only"):
        bm.read_adjacency({"a": ["b", "c"], "b": ["a"]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3\na 1\nb\nb 2\na", "not a whole GAL file"),
        ("from,to,km\nA,B,3\n", "line 2.*not a pair"),
        (",A,B,C\nA,0,1,0\nB,1,0,0\nD,0,0,0\n", "'C', 'D'"),
        (",A,B,C,D\nA,0,1,2,3\nB,1,0,4,5\nC,2,4,0,6\nD,3,5,6,0\n", "distances"),
        ("A\nB\n", "no row with two names"),
    ],
)
def test_bad_files(text, message, tmp_path):
    path = tmp_path / "graph.txt"
    path.write_text(text)
    with pytest.raises(bm.DataError, match=message):
        bm.read_adjacency(path)


def test_bundled_states_have_their_known_borders():
    graph = bm.datasets.us_state_neighbours()
    degree = dict(zip(graph.regions, graph.matrix().sum(axis=1), strict=True))
    assert (len(degree), degree["Maine"], degree["Tennessee"], degree["Missouri"]) == (48, 1, 8, 8)


def test_real_gal_file_and_edge_list_agree(reference):
    folder = reference / "data"
    gal = bm.read_adjacency(
        folder / "as_users_bring/states48.gal", names=folder / "as_users_bring/states48_ids.csv"
    )
    edges = bm.read_adjacency(folder / "us_states/adjacency_edges.csv")
    assert edges.subset(gal.regions) == gal == bm.datasets.us_state_neighbours()
    regions = bm.read(folder / "us_states/observed_1999_2019_sex_age10.csv").regions
    with pytest.warns(bm.DataWarning, match="2 islands.*'Alaska'.*'Hawaii'"):
        assert edges.matrix(regions).sum() == 2 * len(edges.edges)
