"""Matrices as people and spreadsheets save them."""

import contextlib
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import capmodel as cm
from capmodel import machine
from capmodel.files.matrix import read_matrix

VALUES = [[0.75, 0.25], [0.5, 0.5]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "channel.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_matrix(str(path), **options)

    return read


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
        *("0.75,0.25\n0.5,0.5\n".encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
    ],
)
def test_spellings(read, content):
    matrix = read(content)
    assert matrix.values.tolist() == VALUES
    assert (matrix.row_labels, matrix.column_labels, matrix.doubts) == (None, None, [])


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
        ("e1,e2\n.75,.25\n.5,.5", None, ["e1", "e2"]),
        ("Readout,,\n,a,b\nx,.75,.25\ny,.5,.5", ["x", "y"], ["a", "b"]),
    ],
)
def test_labels(read, content, rows, columns):
    matrix = read(content)
    assert (matrix.values.tolist(), matrix.row_labels, matrix.column_labels) == (
        VALUES,
        rows,
        columns,
    )


def test_flags_decide_what_numbers_are_labels(read):
    assert read("0,5,7\n10,.75,.25\n20,.5,.5", header=True, index=True).values.tolist() == VALUES
    assert read("0,1,2\n9,5,5", header=False).doubts == []


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("0,1,2\n90,5,5\n5,90,5", "--header"),
        ("dose,a,b\n5,90,10\n50,10,90", "--index"),
        ("dose,5,7\nx,90,10\ny,10,90", "--header"),
        ("0,90,10\n1,10,90", "--index"),
        ("90,10\n20,80\n110,90", "last row.*totals"),
        ("90,10,100\n20,70,90", "last column.*totals"),
    ],
)
def test_a_doubtful_reading_is_named(read, content, doubt):
    assert re.search(doubt, " ".join(read(content).doubts))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no numbers"),
        ("1,0\n\n1\n", "ragged: line 3"),
        ("1,0\n0,nan\n", "Line 2, column 2.*'nan'"),
        ("nan,nan\n0,1\n", "Line 1, column 1.*'nan'"),
        ("#N/A,1\n0,1\n", "Line 1, column 1"),
        (",43\n71,84\n", "Line 1, column 1.*empty"),
        ("1,0\n-1,2\n", "Line 2, column 1.*negative"),
        ("1,0\n0,1+2j\n", r"'1\+2j'"),
        ("0.5+1j,0.5-1j\n0,1\n", r"'0.5\+1j'"),
        ("O.9,O.1\n0.2,0.8\n", "'O.9'"),
        ("1,0\n0,1/0\n", "'1/0'"),
        ('"1,200",30\n4,5', "thousands"),
        ("1.200;30\n4;5", "thousands"),
        (",a,b\nx,1,2\ny,3,5\nTotal,4,7", "holds totals"),
        ("é,b\n1,0".encode("latin-1"), "Line 1.*UTF-8"),
        (b"PK\x03\x04\x00\x00\xff", "not a text file"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(cm.ModelError, match=message):
        read(content)


def test_a_file_too_large_for_memory_is_refused(read, monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 100)
    with pytest.raises(cm.ModelError, match="GiB"):
        read("1,0\n0,1\n")


@given(st.text('01.,;"\t\n -e%/#a', max_size=30) | st.binary(max_size=20))
def test_only_our_errors_come_out(read, content):
    with contextlib.suppress(cm.ModelError):
        assert read(content).channel(normalize=True).matrix.sum(axis=1) == pytest.approx(1)
