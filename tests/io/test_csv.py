"""Matrices as people and spreadsheets save them."""

import contextlib
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import capmodel as cm
from capmodel.base import machine

VALUES = [[0.75, 0.25], [0.5, 0.5]]


COUNTS = [[1200, 130, 45], [98, 2310, 77], [12, 240, 950]]
BODY = ["1200,130,45", "98,2310,77", "12,240,950"]


def file(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def read(content, **hints):
    return cm.read_channel(file(content), **hints)


def counts(content, **hints):
    return cm.read_counts(file(content), **hints)


def labelled(top, left):
    rows = [f"{label},{row}" for label, row in zip(left, BODY, strict=True)] if left else BODY
    return "\n".join([top, *rows])


@pytest.mark.parametrize(
    "content",
    [
        "0.75,0.25\r\n0.5,0.5",
        "0.75,0.25\r0.5,0.5\r",
        "# measured\n\n .75 , .25 ,\n,,\n5e-1,+0.5,\n",
        "0,75;0,25\n0,5;0,5\n",
        "sep=;\n0.75;0.25\n0.5;0.5\n",
        '"0,75","0,25"\n"0,5","0,5"\n',
        "0.75\t0.25\n0.5\t0.5\n",
        "  0.75   0.25 \n  0.5    0.5\n",
        "75%,25 %\n1/2,1/2\n",
        ",0.75,0.25\n,0.5,0.5\n",
        "7.5E-1 2,5E-1\n0,5 0,5\n",
        "0.75\t\t0.25\n0.5\t0.5\n",
        "% MATLAB\n0.75 0.25 # off\n// and\n0.5 0.5\n",
        "[[0.75 0.25]\n [0.5  0.5 ]]\n",
        "[0.75, 0.25]\n[0.5, 0.5]",
        "(0.75, 0.25)\n(0.5, 0.5)\n",
        "| 0.75 | 0.25 |\n|---|---|\n| 0.5 | 0.5 |\n",
        "０.７５,0.25\n0.5,0.5\n",
        "Readout of day 3\n\n0.75,0.25\n0.5,0.5\n",
        "0.75,0.25,1\n0.5,0.5,1\n",
        "0.75,0.25,1\n0.5,0.5,1\n1.25,0.75,2\n",
        *("0.75,0.25\n0.5,0.5\n".encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
    ],
)
def test_spellings(content):
    channel = read(content)
    assert (channel.matrix.tolist(), channel.inputs, channel.outputs) == (VALUES, None, None)


@pytest.mark.parametrize(
    ("content", "rows", "columns"),
    [
        ("a,b\n.75,.25\n.5,.5", None, ["a", "b"]),
        ("x,.75,.25\ny,.5,.5", ["x", "y"], None),
        ('in,"a, b",é\nx,.75,.25\ny,.5,.5', ["x", "y"], ["a, b", "é"]),
        ('"a" "b"\n"x" .75 .25\n"y" .5 .5', ["x", "y"], ["a", "b"]),
        ('"a" "b"\n"1" .75 .25\n"2" .5 .5', ["1", "2"], ["a", "b"]),
        (",0,1\n0,.75,.25\n1,.5,.5", ["0", "1"], ["0", "1"]),
        (",a,b\n10,.75,.25\n20,.5,.5", ["10", "20"], ["a", "b"]),
        (",5,7\nx,.75,.25\ny,.5,.5", ["x", "y"], ["5", "7"]),
        ("0,.75,.25\n1,.5,.5", ["0", "1"], None),
        ("10,20\n.75,.25\n.5,.5", None, ["10", "20"]),
        ("nM,a,b\n0.1,.75,.25\n0.5,.5,.5", ["0.1", "0.5"], ["a", "b"]),
        ("0,0,1\n0,.75,.25\n1,.5,.5", ["0", "1"], ["0", "1"]),
        ("|0>,.75,.25\n|1>,.5,.5", ["|0>", "|1>"], None),
        ("0-5,5-10\n.75,.25\n.5,.5", None, ["0-5", "5-10"]),
        ("     a    b\nx  .75  .25\ny   .5   .5", ["x", "y"], ["a", "b"]),
        ("a,b,sent\n.75,.25,x\n.5,.5,y", ["x", "y"], ["a", "b"]),
        ("day 1\tday 2\n.75\t.25\n.5\t.5", None, ["day 1", "day 2"]),
        ("day 1, .75, .25\nday 2, .5, .5", ["day 1", "day 2"], None),
        ("day 1\t.75\t.25\nday 2\t.5\t.5", ["day 1", "day 2"], None),
        ("Run 3, May\n\na b\n.75 .25\n.5 .5", None, ["a", "b"]),
        ("e1,e2\n.75,.25\n.5,.5", None, ["e1", "e2"]),
        ("Readout,,\n,a,b\nx,.75,.25\ny,.5,.5", ["x", "y"], ["a", "b"]),
    ],
)
def test_labels(content, rows, columns):
    channel = read(content)
    assert channel.matrix.tolist() == VALUES
    assert (channel.inputs, channel.outputs) == (rows and tuple(rows), columns and tuple(columns))


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(BODY),
        '"1,200",130,45\n98,"2,310",77\n12,240,950',
        "1.200;130;45\n98;2.310;77\n12;240;950",
        "1 200;130;45\n98;2\u202f310;77\n12;240;950",
        "1'200\t130\t45\n98\t2,310\t77\n12\t240\t950",
        "1.2e3,130.0,45\n98,2310,77\n12,240,950",
        labelled(",0,1,2", "012"),
        labelled("x,1,2,3", "123"),
        labelled("true,7,3,5", "735"),
        labelled("dose (nM),a,b,c", [10, 0, 5]),
        labelled("sent/heard,5,1,3", [10, 0, 5]),
        labelled("0,1,erased", None),
        labelled("00,01,10", None),
        labelled("Experiment 3,2024,May\nstim,0,1,2", "012"),
        labelled("0,1,10", [0, 5, 7]).replace(",", " "),
        labelled(",2,1,0", "210"),
        labelled('"","stim","a","b","c"', ["1,x", "2,y", "3,z"]),
        labelled(",stim,0,1,2", ["0,0", "1,1", "2,2"]),
        labelled("resp,0,1,2\nstim,,,", "012"),
        labelled("resp,a,b,c\nstim", "xyz").replace(",", " "),
        "[,1] [,2] [,3]\n"
        + labelled("", ["[1;]", "[2;]", "[3;]"]).replace(",", " ").replace(";", ","),
        labelled("C =\n", None).replace(",", " "),
        labelled(",N,a,b,c", ["x,1375", "y,2485", "z,1202"]),
        labelled(",a,b,c\nOverall,1310,2680,1072", "xyz"),
        labelled("class A,class B,class C", None),
        labelled("true,false,neither", None),
        labelled('"","V1","V2","V3"', ['"1"', '"2"', '"3"']),
        labelled("a,b,c", "xyz"),
        labelled("Run,7\nOperator,AB\n\n,a,b,c", "xyz"),
        labelled("Confusions, by listener, all, days, pooled\n,a,b,c", "xyz"),
        labelled(",,heard,\n,a,b,c", "xyz"),
        labelled(",a,b,c", "xyz") + "\nTotal,1310,2680,1072",
        labelled(",a,b,c", "xyz") + "\nSumme,,2680,",
        labelled(",a,b,c", "xyz") + "\n,1310,2680,1072",
        labelled(",0,1,2", "012") + "\nAll,1310,2680,1072",
        "1200,130,45,1375\n98,2310,77,2485\n12,240,950,1202\n1310,2680,1072,5062",
        "1200,130,45,1375\n98,2310,77,2485\n12,240,950,1202\n1310,2680,1072,",
        "n,Total,a,b,c\nx,1375,1200,130,45\ny,2485,98,2310,77\nz,1202,12,240,950",
    ],
)
def test_counts(content):
    assert counts(content).matrix.tolist() == COUNTS


def test_a_label_like_a_total_stays_unless_it_adds_up():
    assert counts(labelled(",p,m,n", "pmn")).inputs == ("p", "m", "n")


def test_so_does_a_total_that_is_a_label_on_both_sides():
    assert counts(",sum,diff\nsum,80,20\ndiff,30,70").shape == (2, 2)


def test_codes_down_the_side_make_no_header():
    assert counts("00,71,29\n01,39,61").inputs == ("00", "01")


def test_an_erasure_is_no_total():
    assert read(".5,0,.5\n0,.5,.5").shape == (2, 3)


@pytest.mark.parametrize(
    ("content", "flag", "as_labels", "as_data"),
    [
        (labelled("0,1,2", None), "header", (3, 3), (4, 3)),
        (labelled("10,20,30", None), "header", (3, 3), (4, 3)),
        ("0,1,2\n90,5,5", "header", (1, 3), (2, 3)),
        ("nM,5,7\nx,90,10\ny,10,90", "header", (2, 2), (3, 2)),
        (labelled("", "012"), "index", (3, 3), (3, 4)),
        (labelled("nM,a,b,c", [5, 50, 70]), "index", (3, 3), (3, 4)),
        ("17,90,10\n4,20,80\n9,50,50", "index", (3, 2), (3, 3)),
        (labelled("2,1,0", None), "header", (3, 3), (4, 3)),
        (",none,partial,total\nx,80,15,5\ny,10,20,70", "totals", (2, 2), (2, 3)),
        ("dose,n,dead\nx,50,3\ny,48,20", "totals", (2, 1), (2, 2)),
        ("no,stim,a,b\n1,x,80,20\n2,y,30,71", "index", (2, 2), (2, 3)),
        ("90,10\n20,80\n110,90", "totals", (2, 2), (3, 2)),
        ("90,10,100\n20,70,90", "totals", (2, 2), (2, 3)),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(content, flag, as_labels, as_data):
    with pytest.raises(cm.ModelError, match=f"--{flag} or --no-{flag}"):
        counts(content)
    assert counts(content, **{flag: True}).shape == as_labels
    assert counts(content, **{flag: False}).shape == as_data


def test_a_header_that_is_a_distribution_too_is_ambiguous():
    with pytest.raises(cm.ModelError, match="--header"):
        read("0,1\n.75,.25\n.5,.5")
    assert read("0,1\n1,0").shape == (2, 2)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([",", ";", "\t", " "]), st.booleans())
def test_pandas_own_labels_never_become_data(header, index, seed, separator, normalized):
    rng = np.random.default_rng(seed)
    table = rng.integers(1, 50, size=rng.integers(2, 7, size=2))
    table = table / table.sum(axis=1, keepdims=True) if normalized else table
    text = pd.DataFrame(table).to_csv(sep=separator, header=header, index=index)
    reader = read if normalized else counts
    assert np.array_equal(reader(text, header=header, index=index, totals=False), table)
    with contextlib.suppress(cm.ModelError, UserWarning):
        assert np.array_equal(reader(text), table)


def test_hints():
    assert read('"1,200",300\n1,1', decimal=".", normalize=True).matrix[0, 0] == 0.8
    assert read("1,200;0,3\n1;1", normalize=True).matrix[0, 0] == pytest.approx(0.8)
    assert counts(",a,b\nx,5,\ny,NA,7", fill_missing=True).matrix.tolist() == [[5, 0], [0, 7]]
    assert counts("5:1\n2:7", delimiter=":", transpose=True).matrix.tolist() == [[5, 2], [1, 7]]
    assert read("да,нет\n1,0".encode("cp1251"), encoding="cp1251").outputs == ("да", "нет")
    assert counts("My data\n90 5 5\n5 80 9", header=False).shape == (2, 3)
    with pytest.raises(TypeError, match="did you mean 'header'"):
        read("1,0", headers=True)


@pytest.mark.parametrize(
    ("content", "doubt", "shape"),
    [
        ("é,b\n90,10".encode("cp1252"), "Windows-1252.*--encoding", (1, 2)),
        ("5,9,40\n90,5,7\n3,80,9", "--header", (3, 3)),
        ("#1,90,10\nb,20,80\nc,5,9", "Line 1.*comment", (2, 2)),
        ("stim,dose,a,b\nx,0,50,50\ny,100,50,50", "dose holds text or labels", (2, 2)),
        ("id,stim,a,b\n1,x,80,20\n2,y,30,70", "id holds text or labels", (2, 2)),
        (",a,b,% correct\na,80,20,80\nb,30,70,70", "summary", (2, 2)),
        (",a,b\na,80,20\nb,30,70\nMean,55,45", "summary", (2, 2)),
        ("1,0\n.78,.22\n.26,.74", "--header", (3, 2)),
        ("250,500\n81,20\n33,70", "--header", (3, 2)),
        ("2 2\n80 20\n30 70", "shape", (2, 2)),
        ("80,20\n30,70\n\n70,30\n35,65", "2 blocks", (4, 2)),
        ("90,,10\n20,,80", "Column 2 is empty", (2, 2)),
        (",a,b,note\nx,90,10,ok\ny,20,80,", "note holds text", (2, 2)),
        ("90,10\n20,80\n\nSource: the lab", "Line 4.*footnote", (2, 2)),
        (".9,.2\n.1,.8", "--transpose", (2, 2)),
    ],
)
def test_a_doubtful_reading_is_named(content, doubt, shape):
    with pytest.warns(UserWarning, match=doubt) as caught:
        assert read(content, normalize=True).shape == shape
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no numbers"),
        ("1,0\n\n1\n", "ragged: line 3"),
        ("1,0\n0,nan\n", "Line 2, column 2.*'nan'.*--fill-missing"),
        ("nan,nan\n0,1\n", "Line 1, column 1.*'nan'"),
        ("#N/A,1\n0,1\n", "Line 1, column 1"),
        ("#DIV/0!,130,45\n98,2310,77\n12,240,950", "Line 1, column 1"),
        (",130,45\n98,2310,77\n12,240,950", "Line 1, column 1.*--header --index"),
        (",45,130\n12,2310,77\n98,240,950", "Line 1, column 1.*--header --index"),
        ("abc,130,45\n98,2310,77\n12,240,950", "Line 1, column 1.*--header --index"),
        ("90,10\nabc,80", "Line 2, column 1"),
        ("90,abc\n20,80", "Line 1, column 2"),
        (",43\n71,84\n", "Line 1, column 1.*empty"),
        ("1,0\n-1,2\n", "Line 2, column 1.*negative"),
        ("1,0\n0,1+2j\n", r"'1\+2j'"),
        ("0.5+1j,0.5-1j\n0,1\n", r"'0.5\+1j'"),
        ("O.9,O.1\n0.2,0.8\n", "'O.9'"),
        ("1,0\n0,1/0\n", "'1/0'"),
        ("1,0\n0,1_0\n", "'1_0'"),
        ('"1,200",30\n4,5', "thousands.*--decimal"),
        ("1.200;30\n4;5", "thousands"),
        ("1.200\t30\n4\t5", "thousands"),
        ("Run 1 2024\n80 10 10\n10 80 10\n5 5 90", "if it is a title"),
        ("My data\n90 5 5\n5 80 9", "one cell short"),
        ('a,1,0\n"b,0,1\nc,1,1', "Line 2.*never closed"),
        ("0.98,0.022\n0.02,0.978", "--transpose"),
        ("(a, 0.61)\n(b, 0.2)\n(a, 0.4)", "capmodel estimate"),
        (b"\x01\x02\x00\x00\xff", "no format that capmodel reads"),
    ],
)
def test_refusals(content, message):
    with pytest.raises(cm.ModelError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (".9,.1\n.2,.8", "needs counts"),
        ("90%,10%\n20%,80%", "needs counts"),
        ("9,1.5\n2,8", "whole"),
        ("50,100%\n2,8", "needs counts"),
        ("8.000;2.000\n3.000;7.000", "--decimal"),
        ("sent,received,count\n0,0,900\n0,1,100\n1,0,100\n1,1,900", "--count"),
        ("0,0,900\n0,1,100\n1,0,100\n1,1,900", "--count"),
    ],
)
def test_what_is_no_count_is_refused(content, message):
    with pytest.raises(cm.ModelError, match=message):
        counts(content)


def test_a_file_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 100)
    with pytest.raises(cm.ModelError, match="GiB"):
        read("1,0\n0,1\n")


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=300)
@given(st.text('01.,;"\t\n -e%/#a()[]', max_size=30) | st.binary(max_size=20))
def test_only_our_errors_come_out(content):
    with contextlib.suppress(cm.ModelError):
        assert read(content, normalize=True).matrix.sum(axis=1) == pytest.approx(1)
    for options in ({}, {"input": 1, "output": 2}, {"layout": "wide"}):
        with contextlib.suppress(cm.ModelError):
            assert counts(content, **options).matrix.min() >= 0
