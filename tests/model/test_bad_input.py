"""Bad input is refused with its cause and remedy."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from known_answers import FLIP, W, Z
from scipy import sparse

import capmodel as cm
from capmodel import channels

BSC = channels.bsc(0.1)
FRAME = pd.DataFrame(Z, index=["a", "b"])

REFUSALS = [
    (lambda: cm.Channel([[1, 0], [np.nan, 1]]), "NaN at row 1, column 0; replace"),
    (lambda: cm.Channel([[np.inf, 0]]), "inf at row 0"),
    (lambda: cm.Channel([[1.1, -0.1]]), "negative value -0.1 at row 0, column 1"),
    (lambda: cm.Channel([[0.5, 0.5j]]), "complex.*row 0, column 1; use real"),
    (lambda: cm.Channel([["0.5", "0.5"]]), "not text"),
    (lambda: cm.Channel([[None, 1]]), "None at row 0"),
    (lambda: cm.Channel([[1, 0], [1]]), "ragged: row 1 has length 1"),
    (lambda: cm.Channel([]), "empty"),
    (lambda: cm.Channel([[]]), "empty"),
    (lambda: cm.Channel([0.5, 0.5]), "one row per input"),
    (lambda: cm.Counts([5, 5]), "one row per input"),
    (lambda: cm.rate_distortion([0.5, 0.5], [0, 1], 0.1), "one row per source symbol"),
    (lambda: cm.power.wmmse(np.ones((2, 2, 1)), 1, noise=np.ones((2, 2, 2))), r"or a matrix\.$"),
    (lambda: cm.Channel("channel.csv"), "give a matrix"),
    (lambda: cm.Channel([[90, 10], [10, 90]]), "Row 0.*100.*counts.*divide each row"),
    (lambda: cm.Channel([[1, 0.5], [0, 0.5]]), "columns sum to 1.*transpose"),
    (lambda: cm.Channel([[0.333] * 3]), "0.999.*rounded"),
    (lambda: cm.Channel([[0.333] * 3] * 3), "0.999.*rounded"),
    (lambda: cm.Channel([[1, 0, 0], [0, 0, 0]]), "Row 1.*fill in the row"),
    (lambda: cm.Channel(np.ma.masked_equal(Z, 0)), "masked"),
    (lambda: cm.Channel(Z, inputs=["a"]), "2 inputs and 1 labels"),
    (lambda: cm.Channel(Z, outputs="aa"), "'a' names two outputs"),
    (lambda: cm.Box(W + 0.1, W), "empty: lower is 0.8.*row 0, column 0"),
    (lambda: cm.Box(W + 0.01, W + 0.1), "empty: the lower bounds of row 0"),
    (lambda: cm.Box(W / 2, W * 0.9), "empty: the upper bounds of row 0"),
    (lambda: cm.Box(W, Z), "shape of upper is 2×2"),
    (lambda: cm.Box.around(W, absolute=-0.1), "negative.*radius"),
    (lambda: cm.Ball(W, -0.1), "negative.*radius"),
    (lambda: cm.Ball(W, [0.1, 0.1]), "2 radii for 4 inputs"),
    (lambda: cm.Ball(W, 0.1, norm=3), "use 1 or 2"),
    (lambda: cm.KLBall(W, [0, 0, -1, 0]), "negative value -1 at position 2"),
    (lambda: cm.KLBall(W, np.nan), "NaN"),
    (lambda: cm.KLBall(W, 0.1, units="bans"), '"bits" or "nats"'),
    (lambda: cm.KLBall(W, 0.1, reverse="no"), "True or False"),
    (lambda: cm.Affine(BSC, 0.2 * FLIP), "leaves the simplex.*row 0, column 1.*shrink"),
    (lambda: cm.Affine(BSC, [0.05 * np.eye(2)]), "leaves the simplex: row 0 of direction 0"),
    (lambda: cm.Affine(BSC, FLIP, domain="simplex"), "leaves the simplex"),
    (lambda: cm.Affine(W, FLIP), "shape of each direction"),
    (lambda: cm.Affine(BSC, FLIP[0] / 20), "list of matrices"),
    (lambda: cm.Affine(BSC, FLIP / 20, domain="cube"), "domain"),
    (lambda: cm.Hull([]), "empty set"),
    (lambda: cm.Hull(BSC), "list"),
    (lambda: cm.Hull([FRAME, FRAME[::-1]]), "labels disagree"),
    (lambda: cm.Scenarios([W, Z]), "shape of channel 1"),
    (lambda: cm.Scenarios([Z, [[1, 1], [0, 1]]]), "Row 0 of channel 1"),
    (lambda: cm.Scenarios([Z, BSC]) & cm.Ball(Z, 0.1), "not convex"),
    (lambda: cm.Ball(Z, 0.1) & cm.Ball(BSC, 0.1), "intersection is empty"),
    (lambda: cm.Ball(Z, 0.1) & cm.Ball(W, 0.1), "shape"),
    (lambda: cm.ConvexSet((2, 2), lambda Q: [Q >= 0.6]), "empty"),
    (lambda: cm.ConvexSet((2, 2), lambda Q: [cp.norm(Q[0]) >= 0.9]), "not convex"),
    (lambda: cm.ConvexSet((2, 2), lambda Q: [Q[5, 5] >= 0]), "function failed"),
    (lambda: cm.ConvexSet((2, 2), lambda Q: None), "return a list"),
    (lambda: cm.ConvexSet((2, 2), []), "not a function"),
    (lambda: cm.ConvexSet((10**6, 10**6), lambda Q: []), "GiB"),
    (lambda: cm.Cost([1, np.nan], 1), "NaN at position 1"),
    (lambda: cm.Problem(Z, costs=[cm.Cost([1, 2, 3], 2)]), "3 entries.*2 inputs"),
    (lambda: cm.Problem(Z, costs=[cm.Cost([1, 2], 0.5)]), "cheapest costs 1.0; raise"),
    (lambda: cm.Problem(Z, costs=[cm.Cost([0, 1], 0.3), cm.Cost([1, 0], 0.3)]), "together"),
    (lambda: cm.Problem(Z, costs=[cm.Cost([0, 1], 0), cm.Cost([1, 0], 0)]), "together"),
    (lambda: cm.Problem(Z, costs=[([0, 1], 0.3)]), r"Cost\(per_input, budget\)"),
    (lambda: cm.solve("channel.csv"), "read a file with load"),
    (lambda: cm.explain(cm.capacity(Z)), "where its problem is needed"),
    (lambda: cm.capacity(cm.Problem(Z)), "solve"),
    (lambda: cm.capacity(Z, engine="Newton"), "did you mean 'newton'"),
    (lambda: cm.capacity(Z, tol=0), "positive"),
    (lambda: cm.capacity(Z, time_limit=-1), "time_limit"),
    (lambda: cm.capacity(Z, units="bytes"), "units"),
    (lambda: cm.engines.Conic("ecos"), "solver"),
    (lambda: cm.engines.Conic(form="both"), "form"),
    (lambda: cm.engines.Newton(max_iterations=0), "max_iterations"),
    (lambda: channels.bsc(1.5), "from 0 to 1"),
    (lambda: channels.symmetric(2.5, 0.1), "whole number"),
    (lambda: channels.noiseless(10**9), "GiB"),
    (lambda: channels.deletion(3, 4), "at most 3"),
    (lambda: channels.deletion(400, 2), "at most 24"),
    (lambda: cm.Channel(sparse.csr_array([[1.5, -0.5]])), "negative value -0.5 at row 0, column 1"),
]


@pytest.mark.parametrize(("make", "message"), REFUSALS, ids=[text for _, text in REFUSALS])
def test_refusal(make, message):
    with pytest.raises(cm.ModelError, match=message) as caught:
        make()
    assert isinstance(caught.value, ValueError)
    assert "\n" not in str(caught.value)
