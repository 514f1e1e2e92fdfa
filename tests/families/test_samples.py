"""From samples to counts, in Python and from files."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import capmodel as cm


def read(text, **options):
    return cm.read_counts(io.StringIO(text), **options)


@given(st.lists(st.tuples(st.sampled_from("abc"), st.integers(-2, 11)), min_size=1))
def test_tabulate_agrees_with_pandas(pairs):
    inputs, outputs = map(list, zip(*pairs, strict=True))
    counts, expected = (
        cm.tabulate(inputs, outputs),
        pd.crosstab(pd.Series(inputs), pd.Series(outputs)),
    )
    assert np.array_equal(counts, expected)
    assert (counts.inputs, counts.outputs) == (tuple(expected.index), tuple(expected.columns))
    assert "no other can occur" in counts.notes[0]


def test_categories_declare_labels_that_were_not_seen():
    counts = cm.tabulate(pd.Categorical(["b"], ["b", "a"]), pd.Categorical([1], [0, 1]))
    assert (counts.matrix.tolist(), counts.inputs, counts.notes) == (
        [[0, 1], [0, 0]],
        ("b", "a"),
        (),
    )


def test_given_edges_are_numpys():
    values = np.random.default_rng(0).integers(0, 9, 200) / 2
    counts = cm.tabulate(np.zeros(200), values, bins=[0, 1, 2.5, 4])
    assert counts.matrix[0].tolist() == np.histogram(values, [0, 1, 2.5, 4])[0].tolist()
    assert counts.outputs == ("[0, 1)", "[1, 2.5)", "[2.5, 4]")


def test_no_sample_both_chooses_the_bins_and_is_counted():
    rng = np.random.default_rng(1)
    inputs, values = rng.integers(3, size=150), rng.normal(size=150)
    counts = cm.tabulate(inputs, values, bins=3)
    choosing = 0
    for i in range(150):
        moved = [
            cm.tabulate(inputs, np.where(np.arange(150) == i, x, values), bins=3) for x in (-9, 9)
        ]
        if any(not np.array_equal(each.edges, counts.edges) for each in moved):
            choosing += 1
            kept = cm.tabulate(np.delete(inputs, i), np.delete(values, i), bins=moved[0].edges)
            assert np.all(moved[0].matrix <= kept.matrix)
    assert (choosing, counts.matrix.sum()) == (15, 135)
    assert "15 of 150" in counts.notes[1]
    assert "lower end bounds the original" in cm.estimate(counts).notes[0]


def test_fitted_bins_are_about_equally_filled():
    values = np.random.default_rng(2).lognormal(size=20_000)
    assert cm.tabulate(values * 0, values, bins=4).matrix[0] == pytest.approx([4900] * 4, rel=0.2)


@pytest.mark.parametrize(("levels", "bins"), [([7.5], 1), ([0, 0, 0, 1], 2)])
def test_ties_leave_fewer_bins(levels, bins):
    counts = cm.tabulate([0] * 400, np.resize(levels, 400), bins=5)
    assert (counts.shape[1], "Ties" in counts.notes[-1]) == (bins, True)


@pytest.mark.parametrize(
    ("inputs", "outputs", "bins", "message"),
    [
        ([0, 1], [0], None, "one of each"),
        ([], [], None, "empty"),
        ("ab", "cd", None, "flat list"),
        ([0, None], [0, 1], None, "missing value None at position 1"),
        ([0, 1], np.array([0, np.nan]), None, "missing value nan at position 1"),
        ([0, 1], pd.array([0, None]), None, "missing value <NA>"),
        ([0, 1], [[0], [1]], None, "tuples"),
        ([0] * 20, np.linspace(0, 1, 20), None, "bins=4"),
        ([0, 1], ["a", "b"], 2, "real numbers"),
        ([0, 1], [0, 1], 2, "12 samples"),
        ([0, 1], [0, 1], 2.5, "whole number"),
        ([0, 1], [0, 1], [1, 0, 2], "rising"),
        ([0, 1], [0, 3], [0, 1, 2], "outside"),
        (range(5000), range(5000), None, "entries"),
    ],
)
def test_refusals(inputs, outputs, bins, message):
    with pytest.raises(cm.ModelError, match=message):
        cm.tabulate(inputs, outputs, bins=bins)


XY = {"input": "x", "output": "y"}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("x,y\n2,0.5\n10,0.5\n10,1\n2,0.5", XY),
        ("x,y\n2,0.5\n10,0.5\n10,1\n2,0.5", {"layout": "log"}),
        ("Y;X\n0,5;2\n0,50;10,0\n1;1e1\n1/2;2", XY),
        ('"","x","y"\n"1",2,0.5\n"2",10,0.5\n"3",10,1\n"4",2,0.5\n"5",2,NA\n"6",NA,1', XY),
        ('"x" "y"\n"1" 2 0.5\n"2" 10 0.5\n"3" 10 1\n"4" 2 0.5', XY),
        ("Run 4,May\nby,me\nx,y\n2,0.5\n10,0.5\nx,y\n10,1\n2,0.5\nTotal,2.5", XY),
        ("2 0.5\n10 0.5\n10 1\n2 0.5", {"input": 1, "output": "2"}),
        ("0,1\n2,0.5\n10,0.5\n10,1\n2,0.5", {"input": "0", "output": "1"}),
        ("// leak\n(2, 0.5)\n(10, 0.5)\n(10,1)\n(2, 0.5)", {}),
        ("x,y,n\n2,0.5,2\n2,1,0\n10,0.5,1\n10,1,1", XY | {"count": "n"}),
        ("x,y,n\n2,0.5,2\n10,0.5,1\n10,1,1", XY | {"count": 3}),
        ("t,x,y\n30,2,.5\n15,7,7\n30.0,10,.5\n3e1,10,1\n30,2,.5", XY | {"where": {"t": 30}}),
        ("t,x,y\na,2,.5\nc,7,7\nb,10,.5\na,10,1\nb,2,.5", XY | {"where": {"t": ["a", "b"]}}),
    ],
)
def test_logs(text, options):
    counts = read(text, **options)
    assert counts.matrix.tolist() == [[2, 0], [1, 1]]
    assert (counts.inputs, counts.outputs) == ((2, 10), (0.5, 1))
    assert ("2 rows with a missing value" in counts.notes[-1]) == ("NA" in text)


@pytest.mark.parametrize(
    ("text", "options", "inputs"),
    [
        ("x,y\n01,a\n001,a\n1,b", XY, ("001", "01", "1")),
        ("x,y\nnone,a\nna,a\nnone,b", XY, ("na", "none")),
        ("('a', 1)\n('b c', 2)", {}, ("a", "b c")),
        ("a,1\nb,2\na,2", {}, ("a", "b")),
        ("item 1,cat 2\nitem 2,cat 2\nitem 1,cat 1", {"layout": "log"}, ("item 1", "item 2")),
    ],
)
def test_labels_in_logs(text, options, inputs):
    assert read(text, **options).inputs == inputs


@pytest.mark.parametrize(
    "text",
    [
        "off,on,spare\n0.1,0.9,\n0.2,0.3,\n0.7,,",
        "off\ton\tspare\n0.1\t0.9\tNA\n0.2\t0.3\n0.7",
        ",off,on,spare\n0,0.1,0.9,\n1,0.2,0.3,\n2,0.7,,",
        '{"off": [0.1, 0.2, 0.7], "on": [0.9, 0.3], "spare": []}',
    ],
)
def test_a_column_of_samples_for_each_input(text):
    counts = read(text, bins=[0, 0.5, 1])
    assert (counts.matrix.tolist(), counts.inputs) == (
        [[2, 1], [1, 1], [0, 0]],
        ("off", "on", "spare"),
    )
    assert cm.estimate(counts).unsampled == ("spare",)


def test_a_files_layout_has_no_say_in_the_bins():
    frame = pd.DataFrame(
        np.random.default_rng(3).normal(size=(40, 2)) + np.arange(2), columns=["b", "a"]
    )
    long = frame.melt(var_name="x", value_name="y")
    wide = read(frame.to_csv(index=False), bins=3)
    assert np.array_equal(read(long.to_csv(), bins=3, **XY), wide.matrix[::-1])
    assert np.array_equal(cm.tabulate(long.x, long.y, bins=3), wide.matrix[::-1])


def test_totals_and_summaries_are_no_samples():
    table = pd.crosstab(
        pd.Series(list("aabbb"), name="x"), pd.Series(list("uvuuv"), name="y"), margins=True
    )
    pairs = table.stack().rename("n").to_csv()
    assert read(pairs, count="n", **XY).matrix.tolist() == [[1, 1], [2, 1]]
    wide = "cell,off,on\n7,.1,.9\n3,.2,.8\nmean,.15,.85\nstd,.07,.07"
    assert read(wide, bins=[0, 0.5, 1]).matrix.tolist() == [[2, 0], [0, 2]]


def test_an_odd_first_sample_is_no_header():
    assert read("a,timeout\nb,1\na,1\nb,1", input=1, output=2).matrix.sum() == 4


BITS = "\n".join(f"{i % 2},{i % 3 % 2}" for i in range(3, 33))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"x,y\n{BITS}", {}, "samples rather than counts.*--layout"),
        (BITS[:23], {}, "samples rather than counts"),
        ("x,y\n" + "a,b\nc,d\n" * 3, {}, "samples rather than counts"),
        (f"x,y\n{BITS}", {"bins": 2}, "--input"),
        (f"0,1\n{BITS}", {"input": 1, "output": 2}, "--header"),
        ("1,10\n.1,.2\n.3,.4", {"bins": [0, 1, 99]}, "--header"),
        ("dose,y\n1,2", {"input": "does", "output": "y"}, "did you mean 'dose'"),
        (",0,1\n0,a,x\n1,b,y", {"input": 1, "output": 2}, "name of a column"),
        ("x,y,x\n1,2,3", XY, "2 columns named"),
        ("x,y\n1,2", {"input": "x", "output": 1}, "same column"),
        ("x,y\n1,2\n3\n4,5", XY, "ragged: line 3"),
        ("x,y\n1,2\n3,4,5\n4,5", XY, "ragged: line 3"),
        ("x,y\n1,2\n3,high", XY | {"bins": [0, 1, 9]}, "Line 3.*'high'"),
        ("x,y,t\n1,2,BJ", XY | {"where": {"t": "bj"}}, "did you mean 'BJ'"),
        ("x,y,n\n1,2,1.5", XY | {"count": "n"}, "a count"),
        ("x,y\n1,2", XY | {"transpose": True}, "apply to a matrix"),
    ],
)
def test_refused_files(text, options, message):
    with pytest.raises(cm.ModelError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        *((f"x,y\n{word},1\noff,1\non,2", "two labels") for word in ("Off", "off.", "ｏｆｆ")),
        ("x,y\n1,1\n2,1\nabout 1,2", "once among numbers"),
        ("x,y,Freq\na,1,9\na,2,1\nb,1,3\nb,2,7", "--count"),
    ],
)
def test_doubts(text, doubt):
    with pytest.warns(UserWarning, match=doubt):
        read(text, **XY)
