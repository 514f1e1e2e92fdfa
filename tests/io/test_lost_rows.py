"""A sample that looks like a header, a summary or a comment is kept, or the reader warns."""

import io
import json

import pytest

import capmodel as cm

HEARD = {"off": ["off"] * 95 + ["on"] * 5, "on": ["on"] * 90 + ["off"] * 5 + ["on"] * 5}
WIDE = "off,on\n" + "".join(f"{a},{b}\n" for a, b in zip(*HEARD.values(), strict=True))
XY = {"input": "x", "output": "y"}


def counts(text, **hints):
    return cm.read_counts(io.StringIO(text), **hints)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (json.dumps(HEARD), [[95, 5], [5, 95]]),
        (WIDE, [[95, 5], [5, 95]]),
        ("off,on\n" + WIDE[7:] * 200, [[19_000, 1_000], [1_000, 19_000]]),
        ("off,on\n" * 4, [[3, 0], [0, 3]]),
        ("off,on\noff,on\non,on\n", [[1, 1], [0, 2]]),
    ],
    ids=["json", "csv", "long", "perfect", "one error"],
)
def test_outputs_that_are_named_as_the_inputs_are_samples(text, expected):
    assert counts(text, layout="wide", header=True).matrix.tolist() == expected


def test_a_log_whose_labels_are_its_header_keeps_them():
    with pytest.warns(UserWarning, match="counts as a sample"):
        found = counts("x,y\nx,x\nx,y\ny,y\ny,x\nx,y\ny,y\n", **XY)
    assert found.matrix.tolist() == [[1, 2], [1, 2]]


def test_an_input_that_is_named_like_a_summary():
    text = "x,y,n\nHD,a,2\nUHD,a,1\nUHD,b,1\nSD,b,2\n"
    assert counts(text, count="n", totals=False, **XY).inputs == ("HD", "SD", "UHD")
    with pytest.warns(UserWarning, match="'SD', is left out"):
        assert counts(text, count="n", **XY).inputs == ("HD", "UHD")


@pytest.mark.parametrize(
    ("text", "hints", "words"),
    [
        (WIDE, {"layout": "wide"}, "counts as samples"),
        ("x y\n... ...\n--- ---\n--- --.\n... ..-\n... ...\n... ...\n", XY, "Line 3 .* like a row"),
        ("x,y\na,a\n#b,b\nc,b\nc,c\n", XY, "Line 3 .* like a row"),
        ("a,b,level\n90,5,4\n3,90,97\n2,8,9\n", {}, "Took the column 'level'"),
        ('{"inputs": [1, 2, 3], "outputs": [1, 2], "m": [[9, 1, 3], [2, 8, 4]]}', {}, "left out"),
        ('{"inputs": ["a", "b"], "m": [[9, 1, 3], [2, 8, 4]]}', {}, "left out"),
    ],
    ids=["header", "rule", "comment", "column", "turned labels", "one side's labels"],
)
def test_a_doubt_is_told(text, hints, words):
    with pytest.warns(UserWarning, match=words):
        counts(text, **hints)


def test_a_triangle_that_is_cut_short_is_refused():
    text = "%%MatrixMarket matrix array real symmetric\n3 3\n9\n1\n9\n4\n"
    assert counts(text + "2\n7\n").matrix.tolist() == [[9, 1, 9], [1, 4, 2], [9, 2, 7]]
    with pytest.raises(cm.ModelError, match="4 of 6 entries"):
        counts(text)


def test_a_matrix_under_the_name_of_labels_is_none():
    assert counts('{"rows": [[9, 1], [2, 8]]}').matrix.tolist() == [[9, 1], [2, 8]]
    found = counts('{"columns": ["a", "b"], "rows": [[9, 1], [2, 8]]}')
    assert (found.inputs, found.outputs) == (None, ("a", "b"))
