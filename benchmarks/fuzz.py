"""Feed damaged files to every reader, under a memory cap. Only our own errors may come out.

python benchmarks/fuzz.py [SECONDS [FIRST_SEED]]
"""

import bz2
import faulthandler
import gzip
import io
import json
import lzma
import os
import random
import re
import resource
import sys
import time
import traceback
import warnings
from pathlib import Path

import numpy as np
import openpyxl
from scipy import io as formats
from scipy import sparse

import capmodel as cm
from capmodel.io.parsers import long_text

_ROOT = Path(__file__).parent.parent
_CAP, _PATIENCE = 2 * 2**30, 60
_MATRIX = np.array([[0.5, 0.25, 0.25], [0, 0.2, 0.8]])
_TOKENS = (
    *b", ; \t \n \r \r\n | \" ' # % / . - e [ ] { } ( ) : = \x00 \xff \xef\xbb\xbf".split(b" "),
    *b"0 1 -1 1e308 1e-320 1e999 99999999999999999999 1/0".split(),
    *b"nan NaN inf Infinity null true NA total n mean input".split(),
    *b'"" "a" [] {} [[]] [1] [[1]] [0,1] {"a":1} sep=; 1,000 50% 1979-05-27'.split(),
    b" ",
    "٣²１−".encode(),
)
_HINTS = {
    **dict.fromkeys(("header", "index", "totals", "transpose", "fill_missing"), (True, False)),
    "decimal": ".,",
    "delimiter": ",; \t",
    "encoding": ("utf-16", "cp1251"),
    "range": ("A1:C3", "B2:Z9", "2:3", "B:C"),
    "key": ("0", "W", "W/1", "a.b"),
}
_REQUESTS = (
    *({}, {"layout": "counts"}, {"layout": "wide"}, {"layout": "log"}, {"bins": 2}),
    *({"input": 1, "output": 2}, {"input": "x", "output": "y", "count": 3}),
    *({"input": 1, "output": 2, "bins": [-np.inf, 0, np.inf]}, {"where": {"x": "a"}}),
    {"input": 1, "output": [2, 3]},
)


def _written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def _samples():
    book = openpyxl.Workbook()
    for row in (["", "a", "b"], ["x", 9, 1], ["y", 2, 8]):
        book.active.append(row)
    rows = _MATRIX.tolist()
    documents = rows, {"a": {"b": [rows, rows]}}, {"a": {"x": 1}, "b": {"x": 2, "y": 3}}
    documents += [{"x": "a", "y": 1}, {"x": "b", "y": 2}], {"labels": ["a"], "W": [[1]]}
    yield from (json.dumps(document).encode() for document in documents)
    yield from (
        path.read_bytes() for path in _ROOT.glob("tests/saved/*/*") if path.stem != "packed"
    )
    yield from (
        b"0.9,0.1\n0.2,0.8\n",
        b"Title\n\nsent;a;b;total\na;90;10;100\nb;20;80;100\ntotal;110;90;200\n\nA note here\n",
        b"  [,1] [,2]\n[1,] 0.5 0.5\n[2,] 1/4 3/4\n",
        b"x,y,n\na,0,3\na,1,4\nb,0,1\nb,1,NA\nb,1,7\n",
        b"low\thigh\n" + b"0.1\t1.5\n-0.3\t2.5\n0.7\t\n" * 5,
        b'(a, 0.61)\n(b, 0.2)\n(a, 0.1)\n"q,r",1\n',
        *(module.compress(b"1 0\n0 1\n") for module in (gzip, lzma, bz2)),
        b"Day one:\n[[80 20]\n [10 90]]\n\nDay two:\n[[99 1]\n [2 98]]\n",
        b"x,y,count\n0,0,80\n0,1,20\n1,0,10\n1,1,90\n",
        b",,said,\n,,a,b\nTrue,a,9,1\n,b,2,8\n\n,,,,7,7\n",
        b" a b   <-- classified as\n 9 1 | a = u\n 2 8 | b = v\n",
        b"# name: W\n# type: sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 2\n1 1 1\n2 2 1\n\n"
        b"# name: S\n# type: matrix\n# ndims: 3\n 1 2 2\n 1\n 0\n 0\n 1\n",
        b"%%MatrixMarket matrix array real general\n1 2\n9.0D-01\n0,1\n",
        b'[channel]\nmatrix = [[0.9, 0.1], ["1/4", "3/4"]]\ninputs = ["a", "b"]\n'
        b'[set]\nkind = "kl"\n'
        b"radius = 0.01\n[[cost]]\nper_input = [0, 1]\nbudget = 0.3\n[solve]\ntol = 1e-6\n",
        b'channel = [[0.5, 0.5]]\n[set]\nkind = "affine"\ndirections = [[[0.1, -0.1]]]\n'
        b'domain = "ball"\n[[cost]]\nper_input = [1]\nbudget = 1\n',
        b'[set]\nkind = "scenarios"\n'
        b"channels = [[[1, 0]], {matrix = [[1, 1]], normalize = true}]\n",
    )
    yield _written(book.save)
    yield _written(lambda stream: np.save(stream, _MATRIX))
    yield _written(lambda stream: np.savez(stream, W=[_MATRIX, _MATRIX]))
    yield _written(lambda stream: sparse.save_npz(stream, sparse.csr_array(_MATRIX), False))
    yield _written(lambda stream: formats.savemat(stream, {"W": _MATRIX}))
    yield _written(lambda stream: formats.mmwrite(stream, sparse.coo_array(_MATRIX)))


def _damaged(data, rng):
    for _ in range(rng.choice((1, 1, 2, 3, 8))):
        words = [m.span() for m in re.finditer(rb'"\w*"|[\w.+-]+|\[[^][]*\]|.*\n', data)] or [
            (0, 0)
        ]
        start, end = rng.choice(words)
        other, spot = data[slice(*rng.choice(words))], rng.randrange(len(data) + 1)
        data = rng.choice(
            (
                data[:start] + rng.choice(_TOKENS) + data[end:],
                data[:start] + other + data[end:],
                data[:start] + data[start:end] * rng.choice((0, 2, 5)) + data[end:],
                data[:spot] + rng.choice(_TOKENS) + data[spot:],
                data[:spot] + rng.randbytes(1) + data[spot + 1 :],
                data[:spot] + data[spot + rng.choice((1, 9, 999)) :],
            )
        )
    return data


def _read(data, rng):
    if b"capmodel" in data or b"kind" in data:
        return cm.load(io.BytesIO(data))
    hints = {name: rng.choice(values) for name, values in _HINTS.items() if rng.random() < 0.1}
    # So that short files take the way of long ones, too.
    long_text.SHORTEST, long_text.HEAD_BYTES = rng.choice((0, 2**16)), 0
    request = rng.choice(_REQUESTS)
    if rng.random() < 0.5:
        return cm.read_counts(io.BytesIO(data), **request, **hints)
    request = {} if "bins" in request or rng.random() < 0.5 else request
    read = rng.choice((cm.read_channel, cm.read_channels))
    return read(io.BytesIO(data), normalize=rng.random() < 0.7, **request, **hints)


if __name__ == "__main__":
    seconds, seed = (*map(int, sys.argv[1:]), *(600, 0)[len(sys.argv) - 1 :])
    samples, escaped, first, read = list(_samples()), set(), seed, 0
    # As in a container with that limit; the process's own libraries take as much again.
    os.environ["CAPMODEL_MEMORY"] = f"{_CAP}B"
    resource.setrlimit(resource.RLIMIT_AS, (2 * _CAP, 2 * _CAP))
    faulthandler.enable()
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", UserWarning)
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        faulthandler.dump_traceback_later(_PATIENCE, exit=True)
        rng = random.Random(seed)
        data = _damaged(rng.choice(samples), rng)
        try:
            _read(data, rng)
            read += 1
        except cm.CapmodelError:
            pass
        except Exception as error:
            frames = [f for f in traceback.extract_tb(error.__traceback__) if "capmodel" in f[0]]
            if (place := (type(error).__name__, *frames[-1][:2])) not in escaped:
                escaped.add(place)
                print(seed, *place, f"{error!s:.80}", f"{data!r:.300}", flush=True)
        seed += 1
    print(f"{seed - first:,} files, {read:,} of them read; {len(escaped)} kinds of error escaped")
