"""The real pandas, Polars and xarray."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import capmodel as cm

W = [[0.9, 0.1], [0.2, 0.8]]
BITS = pytest.approx(0.3977543, abs=1e-6)
SENT, HEARD = ["off", "on", "on"], ["lo", "lo", "hi"]


def array(values=W, sent=("off", "on"), dims=("inputs", "columns")):
    return xr.DataArray(values, {dims[0]: list(sent), dims[1]: ["lo", "hi"]}, dims)


@pytest.mark.parametrize(
    "column",
    [
        pd.Series,
        pd.Categorical,
        pl.Series,
        lambda cells: pl.Series(cells, dtype=pl.Categorical),
        lambda cells: pl.Series(cells, dtype=pl.Enum(sorted(set(cells)))),
        xr.DataArray,
    ],
    ids=range(6),
)
def test_a_column_has_only_its_own_labels(column):
    counts = cm.tabulate(column(SENT), column(HEARD))
    assert counts.matrix.tolist() == [[0, 1], [1, 1]]
    assert (counts.inputs, counts.outputs) == (("off", "on"), ("hi", "lo"))


def test_an_enum_declares_labels_that_were_not_seen():
    heard = pl.Series(HEARD, dtype=pl.Enum(["lo", "mid", "hi"]))
    assert cm.tabulate(SENT, heard).matrix.tolist() == [[1, 0, 0], [1, 0, 1]]


def test_a_polars_frame_is_a_channel_or_counts():
    assert cm.capacity(pl.DataFrame(W, ["lo", "hi"], orient="row")).value == BITS
    counts = pl.DataFrame({"lo": [90, 20], "hi": [10, 80]})
    assert (cm.estimate(counts).value, cm.estimate(counts).outputs) == (BITS, ("lo", "hi"))
    assert cm.Cost(pl.Series([0, 1]), 0.5).per_input.tolist() == [0, 1]


@pytest.mark.parametrize(
    "make",
    [
        lambda x: x,
        lambda x: x.copy(data=da.from_array(x.data)),
        lambda x: cm.Box(x, x),
        lambda x: cm.KLBall(x, xr.DataArray([0, 0])),
        lambda x: cm.Scenarios(xr.concat([x, x], "day")),
    ],
    ids=range(5),
)
def test_an_xarray_keeps_its_labels(make):
    result = cm.capacity(make(array()), tol=1e-7)
    assert (result.value, result.inputs, result.outputs) == (BITS, ("off", "on"), ("lo", "hi"))


def test_xarrays_elsewhere():
    assert cm.capacity(xr.DataArray(W)).inputs is None
    assert cm.estimate(array([[90, 10], [20, 80]])).inputs == ("off", "on")
    assert cm.quantum.capacity(array(np.eye(2))).inputs == ("off", "on")
    assert cm.rate_distortion([0.5, 0.5], array(1 - np.eye(2)), 0).value == pytest.approx(1)
    backwards = xr.DataArray([0, 1], {"sent": ["on", "off"]})
    with pytest.raises(cm.ModelError, match="labels disagree"):
        cm.capacity(array(), costs=[cm.Cost(backwards, 0.5)])


@pytest.mark.parametrize("missing", [lambda: pd.NA, lambda: float("nan"), lambda: pd.NaT])
def test_a_missing_value_is_a_label_like_any_other(missing):
    def frame(*labels):
        index = pd.Index(labels or ["a", missing()], dtype=object)
        return pd.DataFrame(W, index, index)

    cost = cm.Cost(frame()["a"], 1)
    problem = cm.Problem(cm.Box.around(frame(), absolute=0.1) & cm.KLBall(frame(), 0), costs=[cost])
    result = cm.solve(problem, start=cm.capacity(frame()))
    assert (result.value, cm.verify(problem, result).ok) == (BITS, True)
    for other in (frame("a", "b"), frame(missing(), "a"), frame(0, 1)):
        with pytest.raises(cm.ModelError, match="labels disagree"):
            cm.Ball(frame(), 0.1) & cm.KLBall(other, 0.1)
    with pytest.raises(cm.ModelError, match="names two"):
        cm.Channel(frame(missing(), missing()))


def test_a_data_frame_may_be_intersected_with_a_set():
    ball, frame = cm.KLBall(W, 0.01), pd.DataFrame(W)
    assert cm.capacity(frame & ball).value == BITS


def test_labels_that_print_alike_keep_their_columns():
    frame = cm.capacity(cm.Channel(np.eye(3), inputs=[1, "a", "1"])).to_frame()
    assert list(frame.filter(like="p(")) == ["p(0: 1)", "p(1: a)", "p(2: 1)"]
