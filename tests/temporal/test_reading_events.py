"""Times, windows and tables of events, as people have them."""

import datetime
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from temporal_oracle import drawn_case, matches
from torch_geometric.data import Data, TemporalData

import tritonminer as tm
from tritonminer import temporal
from tritonminer.cli import main
from tritonminer.temporal import Events

REPLY, BACK_AND_FORTH = "0>1,1>0", [[0, 1], [1, 0]]
NOON = pd.Timestamp("2024-03-31 12:00")
HOUR_APART = {
    "zones": ["2024-03-31T00:30:00+01:00", "2024-03-31T00:30Z"],
    "spaced zones": ["2024-03-31 00:30:00 +0100", "2024-03-31 00:30:00 UTC"],
    "slashes": ["2024/03/31 23:30", "2024/04/01 00:30"],
    "a change of clocks": pd.to_datetime(["2024-03-31 01:30", "2024-03-31 03:30"]).tz_localize("Europe/Berlin"),
    "objects": [
        datetime.datetime(2024, 1, 1, 1, tzinfo=datetime.timezone(datetime.timedelta(hours=h))) for h in (1, 0)
    ],
    "timestamps": [NOON, NOON + pd.Timedelta("1h")],
    "categories": pd.Series(["2024-01-01T01:00", "2024-01-01T02:00"], dtype="category"),
    "durations": pd.to_timedelta([0, 3600], unit="s"),
    **{unit: np.array(["2024-01-01T01", "2024-01-01T02"], f"M8[{unit}]") for unit in ("h", "15m", "s", "ms", "ns")},
    **{f"pandas {unit}": pd.Series([NOON, NOON + pd.Timedelta("1h")]).dt.as_unit(unit) for unit in ("s", "us", "ns")},
}


def replies(times, within):
    return temporal.count(Events(BACK_AND_FORTH, times), REPLY, within=within)


@pytest.mark.parametrize("name", HOUR_APART)
def test_datetimes_of_any_kind_and_unit(name):
    hours = "1h", "60 min", "0.5h30m", datetime.timedelta(hours=1), pd.Timedelta("1h"), np.timedelta64(3600, "s")
    assert [replies(HOUR_APART[name], within) for within in hours] == [1] * 6
    assert replies(HOUR_APART[name], pd.Timedelta("1h") - pd.Timedelta(1, "ns")) == 0
    with pytest.raises(ValueError, match="needs a unit"):
        replies(HOUR_APART[name], 3600)


def test_nanoseconds_keep_every_digit():
    start = 1_700_000_000_123_456_789
    for times in ([start, start + 2], np.array([start, start + 2], np.uint64), [str(start), str(start + 2)]):
        assert (replies(times, 1), replies(times, 1.9), replies(times, 2)) == (0, 0, 1)
    for times in ([pd.Timestamp(start), pd.Timestamp(start + 2)], np.array([start, start + 2], "M8[ns]")):
        assert (replies(times, "1ns"), replies(times, "2ns")) == (0, 1)
    months = np.array(["2024-02", "2024-03"], "M8[M]")
    assert (replies(months, "4w"), replies(months, "29d")) == (0, 1)


def test_candidates_may_have_a_finer_unit():
    events = Events([[0], [1]], np.array(["2024-01-01T00:00:00"], "M8[s]"))
    times = ["2024-01-01T00:00:00.000", "2024-01-01T00:00:00.001", "2024-01-01T00:00:01.501"]
    table = temporal.event_counts(events, REPLY, within="1500ms", candidates=([[1] * 3, [0] * 3], times))
    assert table.flatten().tolist() == [0, 1, 0]
    with pytest.raises(ValueError, match="do not all fit floats"):
        temporal.event_counts(Events([[0], [1]], [2**60]), within=1, candidates=([[1], [0]], [0.5]))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([1.0, float("nan")], "event 1, counted from 0, is NaN"),
        (torch.tensor([float("inf"), 1]), "event 0, counted from 0, is NaN or infinite"),
        (np.array(["2020", "NaT"], "M8[s]"), "event 1, counted from 0, is NaT"),
        (pd.Series([NOON, pd.NaT]), "event 1, counted from 0, is missing"),
        (pd.Series([1, None], dtype="Int64"), "is missing"),
        (["03/04/2020", "04/04/2020"], "'03/04/2020', which is a date whose order of day and month is never guessed"),
        (["2020-01-01T10:00Z", "2020-01-01T11:00"], "only one of the two has a zone"),
        (["2020-01-01", "2020-02-30"], "event 1, counted from 0, is '2020-02-30'"),
        (["12", "soon"], "'soon', not a number"),
        ([2**60 + 1, 0.5], "too large for int64, or beside fractions"),
        ([2**63, 1], "too large for int64"),
        ([True, False], "neither a number nor"),
        ([1, 2, 3], "2 events, but there are 3 times"),
        (np.zeros((2, 2)), "one-dimensional"),
        (7, "a time for each event"),
    ],
)
def test_bad_times_are_named(times, message):
    with pytest.raises(tm.TritonMinerError, match=message):
        Events(BACK_AND_FORTH, times)


@pytest.mark.parametrize(
    ("times", "within", "message"),
    [
        ([1, 2], "1h", "unit is never guessed"),
        ([1, 2], -1, "0 or more"),
        ([1, 2], float("nan"), "0 or more"),
        ([1, 2], None, "must be a number"),
        (HOUR_APART["s"], "1M", "unit 'M'"),
        (HOUR_APART["s"], "3600", "cannot read"),
        (HOUR_APART["s"], np.timedelta64(1, "Y"), "no fixed length"),
    ],
)
def test_bad_windows_are_named(times, within, message):
    with pytest.raises(tm.TritonMinerError, match=message):
        replies(times, within)


def rows_of(events):
    ids = list(events.node_ids)
    return [
        (str(ids[u]), str(ids[v]), str(t)) for (u, v), t in zip(events.edge_index.T.tolist(), events.times.tolist())
    ]


NUMBERED = [("7", "8", "40"), ("8", "8", "20"), ("8", "9", "60"), ("7", "8", "40")]


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("7 8 40\n8 8 20\n8 9 60\n7 8 40\n", {}),
        ("Timestamp,to,from,amount\n40,8,7,1\n20,8,8,1\n60,9,8,1\n40,8,7,1\n", {}),
        ("# source target time\n7 8 40\n8 8 20\n8 9 60.0\n7 8 40\n", {}),
        ("40 7 8\n20 8 8\n60 8 9\n40 7 8\n", {"time": 0}),
        ("40 7 8\n20 8 8\n60 8 9\n40 7 8\n", {"columns": (1, 2)}),
        ("% sym dynamic\n7 8 1 40\n8 8 1 20\n8 9 -1 60\n7 8 1 40\n", {"time": 3}),
        ("a;b;sent\n7;8;40\n8;8;20\n8;9;60\n7;8;40\n", {"time": "sent"}),
    ],
)
def test_every_row_of_a_table_is_an_event(text, arguments, write):
    assert rows_of(Events.load(write(text), device="cpu", **arguments)) == NUMBERED


def test_a_date_keeps_the_clock_and_zone_that_spaces_part_from_it(write):
    events = Events.load(
        write("a b 2020-01-01 10:00:00 +01:00\nb a 2020-01-01 09:30:00 +00:00\n"), time=2, device="cpu"
    )
    assert rows_of(events) == [("a", "b", "2020-01-01 09:00:00"), ("b", "a", "2020-01-01 09:30:00")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("20 1157 1232\n40 1157 1191\n40 1191 1232\n60 1102 1157\n", "SocioPatterns.*time=0"),
        ("".join(f"{1246262420 + 20 * row} {row % 7} {row % 5 + 7}\n" for row in range(50)), "time=0"),
        ("".join(f"{20 * row} {1 + row % 70} {2 + row * 3 % 71}\n" for row in range(1, 500)), "time=0"),
        ("20 1 2 A B\n40 1 3 A B\n", "5 columns with no names.*pass time="),
        ("1 2\n2 3\n", "2 columns with no names"),
        ("source,target,weight\n1,2,3\n", "its columns are 'source', 'target', 'weight'; pass time="),
        ("source,target,time\n1,2,03/04/2020\n", "graph.txt: .*'03/04/2020'"),
        ("source,target,time\n1,2,5\n2,3,\n", "line 3"),
        ("graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 ] ]", "no column of times"),
    ],
)
def test_a_table_whose_times_are_in_doubt_is_refused(text, message, write):
    with pytest.raises(tm.TritonMinerError, match=message):
        Events.load(write(text))


def test_frames_and_parquet_with_labels(tmp_path):
    times = pd.to_datetime(["2024-01-01 10:00", "2024-01-01 09:00", "2024-01-01 10:30"], utc=True)
    frame = pd.DataFrame({"time": times, "payer": list("bab"), "payee": list("aba"), "type": ["wire", "card", "card"]})
    frame.to_parquet(path := tmp_path / "payments.parquet")
    labelled = Events.from_pandas(frame, edge_labels="type", labels={"a": "shop", "b": "bank"})
    for events in (labelled, pickle.loads(pickle.dumps(labelled)), Events.load(path, edge_labels=True, device="cpu")):
        assert list(events.node_ids) == ["a", "b"]
        assert temporal.match(events, "0>1:card,1>0:wire", within="2h").tolist() == [[1, 0]]
    assert temporal.count(labelled, "(a:shop)->(b), (b:bank)->(a)", within="2h") == 2
    assert rows_of(Events.from_pandas(pd.DataFrame([[0, 1, 0], [1, 0, 1], [0, 1, 1]])))[2] == ("0", "1", "1")


def test_pyg_data(warnings_logged):
    ends, times = torch.tensor(BACK_AND_FORTH), torch.tensor([3, 5])
    for data in (TemporalData(*ends, times), Data(edge_index=ends, time=times, num_nodes=2)):
        assert temporal.count(data, REPLY, within=2) == 1
    assert not warnings_logged()
    with pytest.raises(ValueError, match="no attribute 'edge_time' or 'time'"):
        Events.from_pyg(Data(edge_index=ends, num_nodes=2))
    Events.from_pyg(Data(edge_index=ends, time=torch.tensor([3, 3]), num_nodes=2))
    assert "also listed the other way" in warnings_logged()[0]


def test_events_are_a_copy():
    ends, times = torch.tensor(BACK_AND_FORTH, dtype=torch.int32), torch.tensor([3, 5])
    events = Events(ends, times)
    ends.zero_(), times.neg_(), events.times.neg_()
    assert temporal.match(events, REPLY, within=2).tolist() == [[0, 1]]


def test_the_command(write, tmp_path, capsys):
    case = drawn_case(3, plain=True)._replace(strict=True)
    case = case._replace(rows=[(u, v, place // 2, label) for place, (u, v, _, label) in enumerate(case.rows)], within=9)
    path = write("source,target,time\n" + "".join(f"n{u},n{v},{t}\n" for u, v, t, _ in case.rows))
    asked, expected = ["temporal", str(path)], {text: matches(case, text) for text in temporal.motifs()}
    files = ["-o", str(tmp_path / "rows.csv"), "--plot", str(tmp_path / "map.svg")]
    assert main([*asked, "--within", "9", "--strict", "--json", *files]) == 0
    assert json.loads(capsys.readouterr().out)["counts"] == {text: len(found) for text, found in expected.items()}
    table = pd.read_csv(tmp_path / "rows.csv")
    assert table.source.tolist() == [f"n{row[0]}" for row in case.rows] and any(expected.values())
    for text, found in expected.items():
        assert table[text].tolist() == [sum(own[-1] == event for own in found) for event in range(len(table))]
    assert "third event" in (tmp_path / "map.svg").read_text()
    assert main([*asked, REPLY, "--within", "9", "--strict", "--plot", str(tmp_path / "bars.png")]) == 0
    assert capsys.readouterr().out.split()[-2:] == [REPLY, str(len(matches(case, REPLY)))]
    assert main([*asked, "--within", "1h"]) == 2 and "--within 3600" in capsys.readouterr().err
