"""Layouts that could pass for a plain matrix. Each is read rightly, or its advice leads there."""

import bz2
import gzip
import io
import json
import lzma
import re
import shlex
import struct
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest
import scipy.io
from scipy import sparse

import capmodel as cm
from capmodel.cli import main

TABLE, OTHER = [[70, 30], [5, 45]], [[60, 40], [20, 80]]
PLAIN = "70,30\n5,45\n"
ROWS = [("a", "a", 70), ("a", "b", 30), ("b", "a", 5), ("b", "b", 45)]


def normalized(table):
    return np.divide(table, np.sum(table, axis=1, keepdims=True))


def bits(table):
    return pytest.approx(cm.capacity(normalized(table)).value, abs=1e-6)


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def workbook(rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    return written(book.save)


def zipped(members):
    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            for name, data in members.items():
                archive.writestr(name, data)

    return written(write)


def rewritten(data, old, new):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return zipped({name: re.sub(old, new, archive.read(name)) for name in archive.namelist()})


@pytest.fixture
def run(tmp_path, capsys):
    def run(command, *contents):
        """The value, or None after a refusal; and standard error."""
        paths = [tmp_path / f"table{i}" for i in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        status = main([*shlex.split(command), "--json", *map(str, paths)])
        out, err = capsys.readouterr()
        assert status in (0, 2)
        return None if status else json.loads(out)["value"], err

    return run


COMMANDS = pytest.mark.parametrize("command", ["solve --normalize", "estimate"])
ADVISED = {
    "triples": "sent,heard,count\n0,0,70\n0,1,30\n1,0,5\n1,1,45",
    "no header": "0 0 70\n0 1 30\n1 0 5\n1 1 45",
    "words": "\n".join(",".join(map(str, row)) for row in ROWS),
    "output first": '"Heard","Sent","Freq"\n' + "\n".join(f"{b},{a},{n}" for a, b, n in ROWS),
    "row names": '"","true label","pred","n"\n'
    + "\n".join(f"{i},{a},{b},{n}" for i, (a, b, n) in enumerate(ROWS, 1)),
    "count first": "70 1 1\n30 1 2\n5 2 1\n45 2 2",
    "records": json.dumps([{"u": a, "v": b, "count": n} for a, b, n in ROWS]),
    "json columns": json.dumps({"tx": [0, 0, 1, 1], "rx": [0, 1, 0, 1], "n": [70, 30, 5, 45]}),
    "array": written(lambda f: np.save(f, [[0, 0, 70], [0, 1, 30], [1, 0, 5], [1, 1, 45]])),
    "samples": "stimulus,response\n" + "".join(f"{a},{b}\n" * n for a, b, n in ROWS),
    "titled tables": "First model:\n[[70 30]\n [ 5 45]]\n\nSecond model:\n[[60 40]\n [20 80]]",
    "headed tables": ",a,b\na,70,30\nb,5,45\n,a,b\na,60,40\nb,20,80",
    "side by side": workbook(
        [
            ["", "a", "b", None, "", "a", "b"],
            ["a", 70, 30, None, "a", 6, 4],
            ["b", 5, 45, None, "b", 2, 8],
        ]
    ),
    "scratch cells": workbook(
        [[None, "a", "b"], ["a", 70, 30], ["b", 5, 45], [], [None, None, "x", "y", 3]]
    ),
}


@pytest.mark.slow
@COMMANDS
@pytest.mark.parametrize("name", ADVISED)
def test_the_first_advice_leads_to_the_value(run, command, name):
    value, err = run(command, ADVISED[name])
    assert value is None
    flags = re.search(r"(--[a-z]+ ('[^']*'|[\w:]+) ?)+", err)[0]
    assert run(f"{command} {flags}", ADVISED[name])[0] == bits(TABLE)


MARKET = "%%MatrixMarket matrix "
OCTAVE = "# Created by Octave\n# name: W\n# type: "
READ = {
    "pairs": "".join(f"({ord(a)}, {ord(b)})\n" * n for a, b, n in ROWS),
    "four cells": "TP,FN,FP,TN\n45,5,30,70",
    "rates": ",row,truth,a,b,Error,Rate\n0,0,a,70,30,.3,(30/100)\n1,1,b,5,45,.1,(5/50)\n"
    "2,2,Total,75,75,.23,(35/150)",
    "class error": ",a,b,class.error\na,70,30,0.3\nb,5,45,0.1",
    "weka": "Kappa 0.5\n\n=== Confusion Matrix ===\n\n  a  b   <-- classified as\n"
    " 70 30 |  a = left side\n  5 45 |  b = right\n",
    "labels at the right": "a b\n70 30 a\n5 45 b",
    "merged headings": workbook(
        [[None, None, "Said"], [None, None, 0, 1], ["True", 0, 70, 30], [None, 1, 5, 45]],
        "C1:D1",
        "A3:A4",
    ),
    "unsaved totals": workbook(
        [[None, "a", "b"], ["a", 70, 30], ["b", 5, 45], ["Mean", "=B2/2+B3/2", "=C2/2+C3/2"]]
    ),
    "fortran": f"{MARKET}array real general\n2 2\n7.0D+01\n5d0\n3.0D+01\n450.D-1\n",
    "fortran text": "7.0D+01 3.0D+01\n0.5D+01 4.5D+01",
    "octave sparse": f"{OCTAVE}sparse matrix\n# nnz: 4\n# rows: 2\n# columns: 2\n"
    "1 1 70\n2 1 5\n1 2 30\n2 2 45\n",
    "octave dense": f"{OCTAVE}matrix\n# rows: 2\n# columns: 2\n 70 30\n 5 45\n\n\n"
    "# name: n\n# type: scalar\n150\n",
    "octave integers": f"{OCTAVE}int32 matrix\n# ndims: 2\n 2 2\n 70\n 5\n 30\n 45\n",
    "xz": lzma.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "zip": zipped({"run/": "", "run/t.csv": PLAIN, "__MACOSX/run/._t.csv": "\0"}),
    "packed twice": zipped({"t.npy.gz": gzip.compress(written(lambda f: np.save(f, TABLE)))}),
}


@pytest.mark.slow
@COMMANDS
@pytest.mark.parametrize("name", READ)
def test_read_at_once(run, command, name):
    assert run(command, READ[name])[0] == bits(TABLE)


@pytest.mark.parametrize(
    "content",
    [
        f"{MARKET}coordinate real general\n2 2 4\n1 1 3,5\n1 2 1,5\n2 1 0,5\n2 2 4,5\n",
        f"{MARKET}coordinate integer general\n% 1,5\n2 2 4\n1 1 3.5\n1 2 1.5\n2 1 0.5\n2 2 4.5\n",
    ],
)
def test_matrix_market_keeps_every_digit(run, content):
    assert run("solve --normalize", content)[0] == bits(TABLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{MARKET}array real general\n1 2\n0.5x\n0.5\n", "Line 3.*'0.5x'"),
        (f"{MARKET}coordinate real general\n1 1 1\n1 1 1 7\n", "Line 3.*4 numbers"),
        (f"{MARKET}coordinate real general\n2 2 1\n1.5 1 1\n", "no whole number"),
        (workbook([[0.9, 0.1], [0.1, 0.9], ["=B1", "=A1"]]), "Cell A3.*no stored value"),
        (zipped({"a.csv": PLAIN, "b.csv": PLAIN}), "a.csv, b.csv.*--key"),
        (zipped({"mimetype": "", "content.xml": ""}), "save it as xlsx"),
        (lzma.compress(PLAIN.encode())[:-9], "not a sound xz"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1")))), "many times"),
    ],
    ids=range(8),
)
def test_refusals(run, content, message):
    value, err = run("solve --normalize --fill-missing", content)
    assert value is None
    assert re.search(message, err)


def test_a_stored_zero_is_no_value_where_the_workbook_says_so(run):
    data = rewritten(workbook([[70, "=100-A1"], [5, 45]]), rb"<v ?/>|<v></v>", b"<v>0</v>")
    assert "no stored value" in run("estimate", data)[1]
    calculated = rewritten(data, rb"<v>0</v>", b"<v>30</v>")
    assert run("estimate", calculated)[0] == bits(TABLE)


def test_a_sheets_log_with_merged_inputs_and_an_unused_formula(run):
    rows = [["x", "y", "n", "share"], *([*row, "=1/2"] for row in ROWS)]
    data = workbook(rows, "A2:A3", "A4:A5")
    assert run("estimate --input x --output y --count n", data)[0] == bits(TABLE)
    assert "no stored value" in run("estimate --input x --output share", data)[1]


@pytest.mark.parametrize("compressed", [False, True])
def test_a_matlab_file_with_a_string(run, compressed):
    def element(kind, data):
        return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8 * (kind != 15))

    texts = (element(1, text) for text in (b"names", b"MCOS", b"string"))
    string = element(14, element(6, struct.pack("<2I", 17, 0)) + b"".join(texts))
    data = written(lambda f: scipy.io.savemat(f, {"W": TABLE}))
    data += element(15, zlib.compress(string)) if compressed else string
    assert run("solve --normalize", data)[0] == bits(TABLE)
    assert "'names' is a string" in run("solve --key names", data)[1]


def test_three_triples_are_no_square_matrix(run):
    for top in ("sent,heard,count\n", ""):
        assert "--count" in run("estimate", f"{top}1,1,45\n0,1,30\n0,0,70")[1]


@pytest.mark.parametrize(
    "content", ["p,t,k\n90,5,5\n3,92,5\n3,5,92", "1,1,1\n0,1,1\n0,0,1", "(90, 10)\n(20, 70)"]
)
def test_matrices_that_faintly_look_like_logs(content):
    assert len(cm.read_counts(io.StringIO(content)).matrix) == content.count("\n") + (
        "p" not in content
    )


def test_a_list_of_probabilities_makes_a_channel(tmp_path):
    (tmp_path / "p.csv").write_text("snr,x,y,p\n1,a,u,.7\n1,a,v,.3\n1,b,v,1\n2,a,u,1\n")
    hints = {"input": "x", "output": "y", "count": "p", "where": {"snr": 1}}
    assert cm.read_channel(tmp_path / "p.csv", **hints).matrix.tolist() == [[0.7, 0.3], [0, 1]]
    (tmp_path / "p.toml").write_text(
        '[channel]\nfile = "p.csv"\ninput = "x"\noutput = "y"\ncount = "p"\nwhere = {snr = 1}'
    )
    assert cm.load(tmp_path / "p.toml")[0].channels.outputs == ("u", "v")


def test_a_long_list_of_entries_stays_sparse():
    text = "".join(f"{n},{n},1\n" for n in range(5000))
    assert sparse.issparse(cm.read_channel(io.StringIO(text), input=1, output=2, count=3).matrix)


@COMMANDS
def test_repeated_columns_make_one_label(run, command):
    log = "key,u,v\n" + "0,0,0\n1,0,1\n2,1,0\n3,1,1\n" * 9
    assert run(f"{command} --input key --output u --output v", log)[0] == pytest.approx(2)
    assert run(f"{command} --input u --input v --output key", log)[0] == pytest.approx(2)


@pytest.mark.parametrize(
    "options", ["--tol 1 --tol 1e-7", "--header --no-header", "--units nats --units bits"]
)
def test_no_repeated_option_is_dropped_in_silence(run, options):
    value, err = run(f"solve --normalize {options}", PLAIN)
    assert (value, f"warning: {options.split()[0]}" in err) == (bits(TABLE), True)


def test_a_header_of_numbers_with_gaps(run):
    content = "1.5,,2.5,\n" + "".join(
        f"{i / 7},{9 - i / 3},{i % 4}.5,{i % 3}.{i}\n" for i in range(6)
    )
    assert "--header or --no-header" in run("estimate --bins 0,1,9", content)[1]
    with pytest.warns(UserWarning, match="Column 2, 4 has no name"):
        counts = cm.read_counts(io.StringIO(content), bins=[0, 1, 9], header=True)
    assert counts.matrix.sum(axis=1).tolist() == [6] * 4


BOTH = [normalized(TABLE), normalized(OTHER)]


@pytest.mark.parametrize(("flag", "kind"), [("--scenarios", cm.Scenarios), ("--hull", cm.Hull)])
@pytest.mark.parametrize(
    "contents",
    [
        [PLAIN, "60,40\n20,80"],
        [f"{PLAIN}\n60,40\n20,80"],
        [f"# first\n{PLAIN}# second\n60,40\n20,80"],
        [zipped({"a.csv": PLAIN, "b.json": json.dumps(OTHER)})],
        *([ADVISED[name]] for name in ("titled tables", "headed tables", "side by side")),
    ],
    ids=range(7),
)
def test_several_tables_make_a_set(run, flag, kind, contents):
    value, err = run(f"solve --normalize {flag}", *contents)
    assert value == pytest.approx(cm.capacity(kind(BOTH)).value, abs=1e-7)
    assert "2 channels" in err


def test_one_table_or_some_are_picked(run):
    archive = zipped({"a.csv": PLAIN, "b.csv": "1,0\n0,1\n\n60,40\n20,80", "c.txt": "Read me"})
    assert run("estimate --key b.csv/1", archive)[0] == bits(OTHER)
    assert "from 0 to 1" in run("estimate --key b.csv/2", archive)[1]
    assert "3 channels" in run("solve --normalize --hull --key a.csv --key b.csv", archive)[1]
    assert "--scenarios or --hull" in run("solve", PLAIN, PLAIN)[1]
    assert len(cm.read_channels([io.StringIO("1,0"), io.StringIO("0,1")])) == 2


AROUND = [[1, 2, 3, 4], [5, 70, 30, 6], [7, 5, 45, 8], [9, 9, 9, 9]]


@pytest.mark.parametrize("cells", ["B2:C3", "$c$3:$b$2"])
@pytest.mark.parametrize(
    "content",
    [
        "\n".join(";".join(map(str, row)) for row in AROUND),
        workbook(AROUND),
        written(lambda f: np.save(f, AROUND)),
        written(lambda f: sparse.save_npz(f, sparse.coo_array(AROUND))),
    ],
    ids=range(4),
)
def test_a_range(run, content, cells):
    value, err = run(f"estimate --range {cells}", content)
    assert (value, "outside" in err) == (bits(TABLE), True)


def test_a_range_may_name_its_sheet_and_is_checked(run):
    assert run("estimate --range Sheet!B2:C3", workbook(AROUND))[0] == bits(TABLE)
    for cells, message in (("B2", "two corners"), ("A0:B2", "two corners"), ("X1:Y2", "empty")):
        assert message in run(f"estimate --range {cells}", PLAIN)[1]


def test_an_input_with_no_samples_is_left_out_by_name(run):
    value, err = run("solve --normalize", ",u,v\na,70,30\nb,0,0\nc,5,45")
    assert (value, "input b has no samples" in err) == (bits(TABLE), True)
    with pytest.warns(UserWarning, match="input 1 has"):
        assert cm.read_channel(io.StringIO("70,30\n0,0\n5,45"), normalize=True).inputs == (0, 2)
    # The rows of a set's members must stay aligned.
    assert run("solve --normalize --hull", "70,30\n0,0\n5,45", "0,0\n7,3\n5,45")[0] is None


def test_a_zero_that_rounding_made_negative(run):
    rows = [[0.9, 0.1, 1 - 0.9 - 0.1], [0.1, 0.2, 0.7]]
    assert rows[0][2] < 0
    assert run("solve", "\n".join(",".join(map(repr, row)) for row in rows))[0] == pytest.approx(
        0.6307323, abs=1e-7
    )
    assert cm.Channel(rows).matrix.min() == 0
    assert cm.Channel(sparse.csr_array(rows)).matrix.nnz == 5
    with pytest.raises(cm.ModelError, match="negative"):
        cm.Channel([[1 + 1e-12, -1e-12]])


@pytest.mark.parametrize(
    ("options", "content", "named"),
    [
        ("", written(lambda f: np.savez(f, table=TABLE, doses=[0, 1])), "left out doses"),
        ("--input x --output y", "x,y,t\na,0,5\nx,y,t\nb,1,6", "again: line 3"),
        ("--input x --output y", "x,y,t\na,0,5\nb,1,6", "column t"),
        ("--input x --output y --where t=5", "x,y,t\na,0,5\nb,1,5\nb,1,6", "2 of 3 rows"),
        ("", READ["rates"], "'Error'"),
    ],
    ids=range(5),
)
def test_what_is_left_out_is_named(run, options, content, named):
    assert named in run(f"estimate {options}", content)[1]


def test_one_input_is_said_to_carry_nothing(run):
    assert "carries nothing" in run("solve --normalize", "80,20,10,90")[1]
    assert "carries nothing" in cm.estimate([[80, 20, 10, 90]]).notes[0]
