"""A matrix that only samples a real-valued output proves nothing, whatever is made of it."""

from pathlib import Path

import numpy as np
import pytest

import capmodel as cm
from capmodel import Between, channels

REAL = channels.awgn([-1, 1], snr_db=3)
JOINED = channels.product(REAL, channels.noiseless(1))


def members():
    family = channels.awgn([-1, 1], snr_db=Between(3, 4))
    return family.scenarios(cm.capacity(family))


MADE = {
    "relabelled": lambda: cm.Channel(REAL, inputs="ab"),
    "product": lambda: JOINED,
    "cascade": lambda: channels.bsc(0.1) @ REAL,
    "box": lambda: cm.Box(REAL, REAL),
    "box around": lambda: cm.Box.around(REAL, relative=0.1),
    "ball": lambda: cm.KLBall(JOINED, 0.01),
    "affine": lambda: channels.bsc(0.1) @ cm.Affine(REAL, [np.zeros(REAL.shape)]),
    "intersection": lambda: cm.Box.around(REAL, relative=0.1) & cm.KLBall(REAL.matrix, 0.01),
    "scenarios": members,
    "scenarios after a channel": lambda: channels.bsc(0.1) @ members(),
}


@pytest.mark.parametrize("name", MADE)
def test_it_stays_unproven_through_a_file(name, tmp_path):
    result = cm.solve(problem := cm.Problem(MADE[name]()))
    cm.save(tmp_path / "result.json", problem, result)
    again, loaded = cm.load(tmp_path / "result.json")
    assert (result.proven, loaded.proven, cm.solve(again).proven) == (False, False, False)
    report = cm.verify(again, loaded)
    assert report.ok
    assert "lattice" in report.notes[0]


@pytest.mark.parametrize("channel", [REAL, JOINED])
def test_what_cannot_carry_the_mark_refuses_it(channel):
    with pytest.raises(cm.ModelError, match="real-valued"):
        channels.product(channel, channels.bsc(Between(0.4, 0.5)))
    for call in cm.memory.Problem, cm.memory.capacity, cm.memory.feedback_capacity:
        with pytest.raises(cm.ModelError, match="real-valued"):
            call(channel)


def test_a_stored_file_has_the_mark():
    problem, result = cm.load(Path(__file__).parents[1] / "saved" / "version-2" / "sampled.json")
    assert (result.proven, cm.solve(problem).proven) == (False, False)
