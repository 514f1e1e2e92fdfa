"""Long files take a faster way, which must read the same; and the memory guard must be true."""

import contextlib
import io
import json
import warnings

import numpy as np
import pytest
from allocations import peak_bytes
from hypothesis import given, settings
from hypothesis import strategies as st

import capmodel as cm
from capmodel.base import machine
from capmodel.io.parsers import long_text

ODD_CELLS = ["NA", "", "01", "1.0", "-1", "a b", '"q"', "1,200", "1.200", "nan", "inf", "5%", "é"]
ODD_CELLS += ["w", "1e3", " 2", "1_0", "Total", "long" * 9, "1" * 20, "#", "---"]
ODD_LINES = ["", "# a remark", "Total,9,9", "x,y,z", ",,", "1,2", "1,2,3,4", "The end"]
REQUESTS = [
    {},
    {"layout": "counts"},
    {"layout": "wide"},
    {"layout": "wide", "bins": [-np.inf, 1, np.inf]},
    {"input": 1, "output": 2},
    {"input": "x", "output": ["y", "z"]},
    {"input": "x", "output": "y", "count": "z"},
    {"input": "x", "output": "z", "bins": 2, "where": {"y": [0, 1]}},
]


def outcome(read, text, shortest, **options):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for name, value in {"SHORTEST": shortest, "HEAD_BYTES": 150, "_CHUNK": 40}.items():
            patch.setattr(long_text, name, value)
        try:
            found = read(io.BytesIO(text.encode()), **options)
        except cm.ModelError:
            return None
    facts = np.asarray(found).tolist(), found.inputs, found.outputs, getattr(found, "notes", ())
    return facts, sorted(str(warning.message) for warning in caught)


@pytest.mark.slow
@settings(max_examples=600)
@given(st.integers(0, 2**32), st.sampled_from(REQUESTS))
def test_the_fast_way_reads_what_the_careful_one_does(seed, request):
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, [3, 3, 40], (60, 3)).astype(str).tolist()
    if rng.random() < 0.3:
        rows = [[f"r{i}", *row[1:]] for i, row in enumerate(rows)]
    for _ in range(rng.integers(3)):
        rows[rng.integers(60)][rng.integers(3)] = str(rng.choice(ODD_CELLS))
    lines = ["x,y,z"] * int(rng.random() < 0.8) + [",".join(row) for row in rows]
    if rng.random() < 0.3:
        lines.insert(rng.choice([0, 45, 99]), rng.choice(ODD_LINES))
    text = rng.choice(["\n", "\r\n"]).join(lines).replace(",", rng.choice([*",;\t "]))
    text += "\n" * rng.integers(3)
    reads = [(cm.read_counts, {})] + [(cm.read_channel, {"normalize": True})] * (
        "bins" not in request
    )
    for read, options in reads:
        careful, fast = (outcome(read, text, n, **request, **options) for n in (10**9, 0))
        # Only the layout is judged from the first lines alone.
        assert fast == careful or (
            not request and (not (fast and careful) or fast[0] == careful[0])
        )


def as_text(numbers, spelling, delimiter=","):
    np.savetxt(stream := io.BytesIO(), numbers, spelling, delimiter)
    return stream.getvalue()


RNG = np.random.default_rng(0)
DIGITS, REALS = RNG.integers(2, 6, (40_000, 2)), RNG.random((20_000, 2))
LOG = {"input": 1, "output": 2}


@pytest.mark.slow
def test_a_clean_log_takes_at_most_ten_times_its_size():
    data = as_text(DIGITS, "%d") * 15
    peak, counts = peak_bytes(lambda: cm.read_counts(io.BytesIO(data), **LOG))
    assert np.array_equal(counts, 15 * cm.tabulate(*DIGITS.T).matrix)
    assert peak < 10 * len(data)


def test_a_clean_matrix_does_too():
    matrix = RNG.dirichlet(np.ones(500), 400)
    data = as_text(matrix, "%.17g", " ")
    peak, channel = peak_bytes(lambda: cm.read_channel(io.BytesIO(data)))
    assert np.array_equal(channel, cm.Channel(matrix))
    assert peak < 10 * len(data)


def test_long_blocks_are_still_told_apart():
    block = as_text(RNG.dirichlet(np.ones(50), 100), "%.17g")
    assert len(cm.read_channels(io.BytesIO(block + b"\n" + block))) == 2


def test_an_error_far_down_names_its_line():
    data = as_text(DIGITS, "%d") + b"2,-3\n"
    with pytest.raises(cm.ModelError, match=r"Line 40001, column 2.*'-3'"):
        cm.read_counts(io.BytesIO(data), layout="counts")


GUARDED = {
    "clean log": (as_text(DIGITS, "%d") * 10, LOG),
    "clean matrix": (as_text(DIGITS.reshape(200, -1), "%d") * 5, {}),
    "log with a remark": (as_text(DIGITS, "%d") + b"# end\n", LOG),
    "pairs": (as_text(DIGITS, "(%d, %d)"), {}),
    "one column": (as_text(DIGITS[:, 0], "%d") + b"# end\n", {"layout": "wide", "header": False}),
    "decimal commas": (
        as_text(REALS, "%.5f", ";").replace(b".", b","),
        {"bins": 2, "header": False},
    ),
    "distinct cells": (
        as_text(np.arange(60_000).reshape(200, -1) * 7 % 59_999, "%d") + b"#",
        {"layout": "counts", "header": False, "index": False},
    ),
    "json": (json.dumps(DIGITS.tolist()).encode(), LOG),
    "json records": (json.dumps([{"a": a, "b": b} for a, b in DIGITS.tolist()]).encode(), LOG),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", GUARDED)
def test_a_file_is_refused_where_it_would_not_fit(monkeypatch, name):
    data, options = GUARDED[name]

    def read():
        with contextlib.suppress(UserWarning):
            return cm.read_counts(io.BytesIO(data), **options)

    peak, _ = peak_bytes(read)
    monkeypatch.setattr(machine, "memory", lambda: peak)
    with pytest.raises(cm.ModelError, match="GiB"):
        read()
    monkeypatch.setattr(machine, "memory", lambda: 6 * peak)
    read()
