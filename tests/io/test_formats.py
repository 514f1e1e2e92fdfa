"""Spreadsheets, NumPy's and MATLAB's files, Matrix Market and JSON."""

import gzip
import io
import json
import pickle
import struct
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

import capmodel as cm

COUNTS = np.array([[70, 20, 0], [10, 65, 25]])
CHANNEL = COUNTS / COUNTS.sum(axis=1, keepdims=True)
FRAME = pd.DataFrame(COUNTS, index=["x", "y"], columns=["a", "b", "c"])
MARKET = "%%MatrixMarket matrix "


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for place, value in cells.items():
            sheet[place] = value
    return written(book.save)


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return written(lambda stream: np.lib.format.write_array_header_1_0(stream, header))


def zipped(**members):
    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            for name, data in members.items():
                archive.writestr(f"{name}.npy", data)

    return written(write)


def file(data):
    return io.BytesIO(data.encode() if isinstance(data, str) else data)


UNLABELLED = {
    "npy": written(lambda f: np.save(f, COUNTS)),
    "npz": written(lambda f: np.savez_compressed(f, shots=100, doses=[0, 1], table=COUNTS)),
    "sparse npz": written(lambda f: sparse.save_npz(f, sparse.csc_array(COUNTS))),
    "mat": written(lambda f: scipy.io.savemat(f, {"C": COUNTS, "n": 3, "who": "me"})),
    "mat 4": written(lambda f: scipy.io.savemat(f, {"C": COUNTS * 1.0}, format="4")),
    "sparse mat": written(lambda f: scipy.io.savemat(f, {"C": sparse.csc_array(COUNTS * 1.0)})),
    "mtx": written(lambda f: scipy.io.mmwrite(f, COUNTS)),
    "sparse mtx": written(lambda f: scipy.io.mmwrite(f, sparse.coo_array(COUNTS))),
    "json": json.dumps(COUNTS.tolist()).encode("utf-16"),
    "nested json": json.dumps({"meta": {"by": "me"}, "run": {"table": COUNTS.tolist()}}).encode(),
    "gzip": gzip.compress(written(lambda f: np.savetxt(f, COUNTS, header="a b c"))),
}
LABELLED = {
    "xlsx": written(FRAME.to_excel),
    "xlsx with an offset": written(lambda f: FRAME.to_excel(f, startrow=3, startcol=2)),
    "split": FRAME.to_json(orient="split"),
    "records": FRAME.reset_index().to_json(orient="records"),
    "lines": FRAME.reset_index().to_json(orient="records", lines=True),
    "lists": json.dumps([["", "a", "b", "c"], ["x", 70, 20, 0], ["y", 10, 65, 25]]),
    "beside": json.dumps({"inputs": ["x", "y"], "outputs": list("abc"), "W": COUNTS.tolist()}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", UNLABELLED)
def test_arrays(name, tmp_path):
    path = tmp_path / ("table.mat" if name == "mat 4" else "table")
    path.write_bytes(UNLABELLED[name])
    channel = cm.read_channel(path, normalize=True)
    assert np.array_equal(channel, CHANNEL)
    assert sparse.issparse(channel.matrix) == name.startswith("sparse")
    assert np.array_equal(cm.read_counts(str(path), transpose=True), COUNTS.T)


@pytest.mark.parametrize("name", LABELLED)
def test_labelled_tables(name):
    counts = cm.read_counts(file(LABELLED[name]))
    assert np.array_equal(counts, COUNTS)
    assert (counts.inputs, counts.outputs) == (("x", "y"), ("a", "b", "c"))


def test_nested_objects_do_not_show_which_keys_are_inputs():
    with pytest.warns(UserWarning, match="--transpose or --no-transpose"):
        cm.read_counts(file(FRAME.to_json()))
    assert np.array_equal(cm.read_counts(file(FRAME.to_json()), transpose=True), COUNTS)
    shots = json.dumps({"00": {"00": 9, "01": 1}, "01": {"01": 8}})
    assert cm.read_counts(file(shots), transpose=False).matrix.tolist() == [[9, 1], [0, 8]]


STACK = np.array([CHANNEL, CHANNEL[::-1], np.eye(2, 3)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "key"),
    [
        (written(lambda f: np.save(f, STACK)), "1"),
        (written(lambda f: np.savez(f, cals=STACK)), "cals/1"),
        (written(lambda f: scipy.io.savemat(f, {"cals": np.moveaxis(STACK, 0, 2)})), "1"),
        *((json.dumps({"cals": STACK.tolist()}), key) for key in ("cals/1", "cals[1]", "1")),
    ],
    ids=range(6),
)
def test_stacks(data, key):
    assert np.array_equal(cm.read_channels(file(data)), STACK)
    assert np.array_equal(cm.read_channel(file(data), key=key), STACK[1])
    with pytest.raises(cm.ModelError, match="stack of 3"):
        cm.read_channel(file(data))
    with pytest.raises(cm.ModelError, match="has no"):
        cm.read_channel(file(data), key=key.replace("1", "3"))


@pytest.mark.parametrize(
    "data",
    [
        written(lambda f: np.savez(f, one=np.eye(2), two=CHANNEL)),
        written(lambda f: scipy.io.savemat(f, {"one": np.eye(2), "two": CHANNEL})),
        json.dumps({"one": [[1, 0]], "two": CHANNEL.tolist()}),
        workbook(one={"A1": 1, "B1": 0}, two={"A1": 0.5, "B1": "1/4", "C1": "25%"}),
    ],
    ids=range(4),
)
def test_one_of_several_tables(data):
    with pytest.raises(cm.ModelError, match=r"several tables: one, two.*--(key|sheet)"):
        cm.read_channel(file(data))
    with pytest.raises(cm.ModelError, match="did you mean 'two'"):
        cm.read_channel(file(data), key="twoo")
    assert cm.read_channel(file(data), key="two").shape[1] == 3


@pytest.mark.parametrize(
    "data",
    [
        written(lambda f: np.savez(f, x=[0, 0, 1], y=[5.0, 7.0, 7.0])),
        written(lambda f: scipy.io.savemat(f, {"x": [0, 0, 1], "y": [5, 7, 7]})),
        written(lambda f: np.save(f, np.rec.fromarrays([[0, 0, 1], [5, 7, 7]], names="x,y"))),
        written(pd.DataFrame({"x": [0, 0, 1], "y": [5, 7, 7]}).to_excel),
        pd.DataFrame({"x": [0, 0, 1], "y": [5, 7, 7]}).to_json(),
        json.dumps({"x": [0, 0, 1], "y": [5, 7, 7]}),
    ],
    ids=range(6),
)
def test_logs(data):
    counts = cm.read_counts(file(data), input="x", output="y")
    assert (counts.matrix.tolist(), counts.outputs) == ([[1, 1], [0, 1]], (5, 7))


def huge_mat():
    data = written(lambda f: scipy.io.savemat(f, {"C": COUNTS}))
    return data.replace(struct.pack("<2i", 2, 3), struct.pack("<2i", 10**6, 10**6))


def sparse_npz(**changes):
    parts = {"format": "csr", "shape": [1, 2], "data": [1.0], "indices": [0], "indptr": [0, 1]}
    return written(lambda f: np.savez(f, **parts | changes))


REFUSED = {
    "huge npy": (npy_header((10**6, 10**6)), "GiB"),
    "huge empty npy": (npy_header((10**15, 0)), "GiB"),
    "short npy": (npy_header((100, 100)), "too short"),
    "huge npz": (zipped(a=npy_header((10**6, 10**6))), "GiB"),
    "huge sparse npz": (sparse_npz(shape=[1, 10**13]), "GiB"),
    "stray index": (sparse_npz(indices=[10**6]), "not a sound npz"),
    "huge mat": (huge_mat(), "GiB"),
    "huge mtx": (f"{MARKET}array real general\n1000000 1000000\n1\n", "GiB"),
    "tall mtx": (f"{MARKET}coordinate real general\n{10**12} 2 1\n1 1 1\n", "GiB"),
    "short mtx": (f"{MARKET}coordinate real general\n9 9 9999\n1 1 1\n", "does not hold"),
    "cut mtx": (f"{MARKET}coordinate real general\n2 2 2\n1 1 1\n", "not a sound"),
    "objects": (written(lambda f: np.save(f, np.array([[{}, 1]]))), "never unpickles"),
    "objects in npz": (written(lambda f: np.savez(f, a=np.array([[{}, 1]]))), "never unpickles"),
    "pickle": (pickle.dumps(COUNTS, 4), "never loads"),
    "struct": (written(lambda f: scipy.io.savemat(f, {"s": {"C": COUNTS}})), "struct"),
    "mat 7.3": (b"MATLAB 7.3 MAT-file", "-v7"),
    "xls": (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as xlsx"),
    "cut zip": (LABELLED["xlsx"][:900], "not a sound zip"),
    "far cell": (workbook(a={"A1": 1, "B1": 0, "XFD1048576": 1}), "empty"),
    "formula": (workbook(a={"A1": 0.5, "B1": "=1-A1", "A2": 1, "B2": 0}), "B1.*no stored value"),
    "vector": (written(lambda f: np.save(f, np.ones(3))), "shape"),
    "complex": (written(lambda f: np.save(f, 1j * np.eye(2))), "complex"),
    "cut json": ('{"a": [[1, 0]', "not valid JSON"),
    "deep json": ('{"a": ' + "[" * 10**5, "not valid JSON"),
    "repeated key": ('{"a": [[1]], "a": [[1]]}', "twice"),
    "no table": ('{"a": 1}', "no table"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REFUSED)
def test_refusals(name):
    data, message = REFUSED[name]
    with pytest.raises(cm.ModelError, match=message):
        cm.read_channel(file(data))


def test_a_sparse_table_too_large_for_counts_is_refused():
    with pytest.raises(cm.ModelError, match="entries that counts may have"):
        cm.read_counts(file(f"{MARKET}coordinate integer general\n99999 99999 1\n1 1 1\n"))


def test_without_openpyxl(monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(cm.CapmodelError, match=r"pip install '\.\[xlsx\]'"):
        cm.read_counts(file(LABELLED["xlsx"]))


@pytest.mark.slow
@pytest.mark.parametrize("code", [0, 8, 14, 200])
def test_a_matlab_file_whose_data_have_no_type(tmp_path, code):
    """SciPy's reader crashes on these."""
    from scipy.io import savemat

    savemat(path := tmp_path / "w.mat", {"W": np.eye(2)})
    data = bytearray(path.read_bytes())
    data[-40] = code
    path.write_bytes(data)
    with pytest.raises(cm.ModelError, match="not a sound mat file"):
        cm.read_channel(path)
