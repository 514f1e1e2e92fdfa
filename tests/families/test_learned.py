"""``estimate_samples``: real and vector outputs, under good learners and bad ones."""

import math

import numpy as np
import pandas as pd
import pytest

import capmodel as cm
from capmodel.families.measured import sample_bets

SENT = np.repeat([0, 1], 300)
RECEIVED = np.random.default_rng(0).normal(2.0 * SENT)
BITS = cm.capacity(cm.channels.awgn([-1, 1], sigma=1)).value


class Classifier:
    """``answer`` gives the chance of the second class, from itself and the first feature."""

    def __init__(self, answer):
        self.answer, self.known = answer, {}

    def fit(self, outputs, inputs):
        self.known |= zip(outputs[:, 0].tolist(), inputs.tolist(), strict=True)

    def predict_proba(self, outputs):
        chances = np.array(self.answer(self, outputs[:, 0]), float) * np.ones(len(outputs))
        return np.column_stack([1 - chances, chances])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_two_laws_with_known_capacities(seed):
    doses, rng = np.array([0, 0.01, 0.1, 1, 10, 100]), np.random.default_rng(seed)
    for means, samples, least, bits in (
        (np.array([[0, 0], [0, 1], [3, 3]]), 5000, 0.93, 0.9794),
        (10 * doses / (1 + doses), 1000, 1.5, 1.5946),
    ):
        inputs = np.repeat(np.arange(len(means)), samples)
        found = cm.estimate_samples(inputs, rng.normal(means[inputs]))
        assert least < found.lower < bits
        assert found.upper == pytest.approx(math.log2(len(means)))
        assert "only the input's largest entropy" in str(found)


@pytest.mark.slow
def test_pure_noise_in_ten_dimensions(monkeypatch):
    monkeypatch.setattr("capmodel.families.measured.from_samples.deals_for", lambda *_: 1)
    inputs, rng = np.repeat(np.arange(3), 40), np.random.default_rng(0)
    found = [
        cm.estimate_samples(inputs, rng.normal(size=(120, 10)), 0.8, seed=k) for k in range(80)
    ]
    assert np.mean([own.lower > 0 for own in found]) <= 0.2


@pytest.mark.parametrize(
    "outputs",
    [
        lambda rng, x: np.exp(20 * x + rng.normal(size=len(x))),
        lambda rng, x: (1 + 2 * x) * np.exp(2j * np.pi * rng.random(len(x))),
        lambda rng, x: np.column_stack([bit := rng.integers(2, size=len(x)), bit ^ x]),
        lambda rng, x: np.column_stack([np.ones(len(x)), rng.normal(size=(len(x), 30)), 9 * x]),
        lambda rng, x: 1e308 * (x - 0.5),
    ],
    ids=["skewed", "rings", "parity", "one feature in many", "huge"],
)
def test_outputs_that_tell_the_input(outputs):
    assert cm.estimate_samples(SENT, outputs(np.random.default_rng(0), SENT)).lower > 0.85


@pytest.mark.parametrize(
    ("answer", "least"),
    [
        (lambda _, y: 1 / (1 + np.exp(2 - 2 * y)), 0.35),
        (lambda _, y: y > 1, 0.25),
        (lambda _, y: y < 1, 0),
        (lambda own, y: [own.known.get(x, 0.5) for x in y.tolist()], 0),
        (lambda _, y: np.arange(len(y)) >= len(y) / 2, 0),
        (lambda _, y: np.where(y > 1, np.inf, np.nan), 0),
        (lambda _, y: 1e9 * (y - 1), 0),
    ],
    ids=["true", "certain", "backward", "by heart", "by position", "nan", "no probabilities"],
)
def test_a_bad_learner_costs_width_and_never_validity(answer, least):
    classifier = Classifier(answer)
    assert least <= cm.estimate_samples(SENT, RECEIVED, classifier=classifier).lower < BITS
    noise = np.random.default_rng(1).normal(size=len(SENT))
    assert cm.estimate_samples(SENT, noise, classifier=classifier).lower == 0
    assert not classifier.known


def test_scores_meet_the_condition_that_the_proof_needs():
    rng, live = np.random.default_rng(0), np.array([True, False, True, True])
    said = [rng.normal(size=(50, 4)) * 10.0 ** rng.integers(-300, 300, (50, 4)) for _ in range(2)]
    scoring, p = sample_bets._Scoring(np.array([0.7, 0.299, 0.001]), live), rng.dirichlet([1] * 4)
    mixed = scoring.mixed(sample_bets._balanced(lambda _: said, None, live))
    scores = np.array([scoring.scores(p, mixed, np.full(50, n)) * live[n] for n in range(4)])
    assert p @ np.exp(scores) == pytest.approx(np.ones(50), abs=1e-14)
    assert (scores.min(axis=1) >= scoring.forecast(p, mixed, np.zeros(50, int)).lowest).all()


def test_costs_labels_and_units():
    sent = pd.Categorical(np.where(SENT, "on", "off"), ["on", "off", "never"])
    frame, cost = pd.DataFrame({"a": RECEIVED, "b": 0.0}), cm.Cost([1, 0, 5], 0.1)
    found = cm.estimate_samples(sent, frame, costs=cost, units="nats")
    truth = cm.channels.awgn([1, -1], sigma=1)
    assert (found.inputs, found.unsampled) == (("on", "off", "never"), ("never",))
    assert found.input_distribution @ cost.per_input <= 0.1 + 1e-15
    assert 0.05 < found.lower < cm.capacity(truth, costs=cm.Cost([1, 0], 0.1), units="nats").value
    assert found.upper == pytest.approx(cm.capacity(np.eye(3), costs=cost, units="nats").value)


@pytest.mark.parametrize(
    ("inputs", "outputs", "words"),
    [
        ([0, 1, 1], [0.1, 5.0, 5.2], "Too few samples to split"),
        (SENT, np.ones((600, 2)), "the same output"),
        ([7] * 20, np.arange(20), "one input"),
    ],
)
def test_samples_that_show_nothing_give_a_wide_interval(inputs, outputs, words):
    found = cm.estimate_samples(inputs, outputs)
    assert (found.lower, words in str(found)) == (0, True)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"outputs": RECEIVED[1:]}, "600 inputs and 599 outputs"),
        ({"outputs": [RECEIVED] * 2}, "transpose"),
        ({"outputs": np.where(np.arange(600) == 7, np.nan, 0)}, "NaN at position 7"),
        ({"outputs": np.full((600, 2), np.inf)}, "inf at row 0"),
        ({"outputs": ["a"] * 600}, "tabulate"),
        ({"outputs": np.ones((600, 2, 2))}, "one row per sample"),
        ({"outputs": np.ones((600, 2001))}, "classifier of your own"),
        ({"inputs": RECEIVED}, "600 different inputs"),
        ({"inputs": [None] * 600}, "missing value"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"classifier": Classifier}, "call it"),
        ({"classifier": "forest"}, "fit and predict_proba"),
        ({"classifier": Classifier(lambda *_: 1 / 0)}, "ZeroDivisionError"),
        ({"costs": cm.Cost([1, 2, 3], 2)}, "3 entries"),
    ],
)
def test_bad_arguments(given, words):
    with pytest.raises(cm.ModelError, match=words):
        cm.estimate_samples(**{"inputs": SENT, "outputs": RECEIVED} | given)


def test_a_classifier_that_needs_many_samples_gets_them():
    def answer(own, y):
        assert len(own.known) > 200
        return 1 / (1 + np.exp(2 - 2 * y))

    assert cm.estimate_samples(SENT, RECEIVED, classifier=Classifier(answer)).lower > 0.3


def test_complex_outputs_count_as_two_in_any_container():
    outputs = 1j * RECEIVED
    ends = {cm.estimate_samples(SENT, own(outputs)).lower for own in (np.array, list, pd.DataFrame)}
    assert (len(ends), min(ends) > 0.3) == (1, True)


def test_measurements_that_were_counted_as_labels_are_noted():
    counts = cm.tabulate(SENT[::3], [(y, "text") for y in RECEIVED[::3]])
    assert "estimate_samples" in cm.estimate(counts, method="sharp").notes[-1]
