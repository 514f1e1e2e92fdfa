"""Every released name still imports from the module that defined it."""

import importlib
import pickle
import subprocess
import sys

import pytest

import capmodel as cm
from capmodel.base.old_paths import OLD_PATHS

DEFINED_IN = {
    "certificate": "Certificate LowerBound UpperBound",
    "channel": "Channel",
    "channels": "bec bsc deletion erasure noiseless symmetric typewriter z",
    "check_input": "InputCheck check_input",
    "continuous.base": "discretize",
    "continuous.costs": "Cost Moment",
    "continuous.counting": "Binomial Poisson lapidoth_moser",
    "continuous.gaussian": "Gaussian",
    "continuous.laws": "Law QuantizedGaussian",
    "continuous.result": "Result",
    "continuous.solve": "capacity",
    "control.process": "Process",
    "control.result": "Result",
    "control.scenario": "sample_size",
    "control.solve": "solve",
    "cost": "Cost",
    "cross_check": "CrossCheck Row cross_check",
    "distortion.solve": "RateDistortion rate_distortion rate_distortion_curve",
    "engines.blahut_arimoto": "BlahutArimoto",
    "engines.conic": "Conic",
    "engines.first_order": "FirstOrder",
    "engines.mirror_prox": "MirrorProx",
    "engines.newton": "Newton",
    "engines.smoothing": "Smoothing",
    "errors": "BatchError CapmodelError ConvergenceWarning EngineError ModelError",
    "estimate": "Estimate estimate",
    "explain": "Explanation explain",
    "files.reading": "read_channel read_channels read_counts",
    "files.storing": "export load save",
    "maxent.result": "Guarantee Result",
    "maxent.solve": "solve",
    "measured.counts": "Counts",
    "measured.samples": "tabulate",
    "memory.ascent": "ConcaveAscent Iterate PacedAscent",
    "memory.belief": "FeedbackEstimate feedback_estimate",
    "memory.chain": "MarkovChain",
    "memory.channel": "FiniteStateChannel",
    "memory.channels": "gilbert_elliott intersymbol ising post trapdoor",
    "memory.constraint": "run_length",
    "memory.feedback": "feedback_capacity",
    "memory.noiseless": "noiseless_capacity",
    "memory.rate": "information_rate",
    "memory.result": "FeedbackResult Rate Result",
    "memory.solve": "capacity",
    "minmax": "Point alternating onto_simplex perturbed",
    "plot": "convergence curve inputs rate_distortion worst_case",
    "power.result": "Result",
    "power.solve": "interference_pricing jamming max_min_rate water_filling wmmse",
    "problem": "Problem",
    "programs": "dual primal",
    "quantum.solve": "Result capacity",
    "result": "Bracket Result Snapshot",
    "series": "cost_curve solve_many sweep",
    "sets.affine": "Affine Hull",
    "sets.ball": "Ball",
    "sets.base": "Intersection UncertaintySet",
    "sets.box": "Box",
    "sets.custom": "ConvexSet",
    "sets.kl": "KLBall",
    "sets.scenarios": "Scenarios",
    "solve": "capacity solve",
    "special": "input_from_output is_weakly_symmetric robust_bsc symmetric_kl "
    "two_outputs uniform_bound weakly_symmetric",
    "verify": "Verification verify",
}


@pytest.mark.parametrize("path", DEFINED_IN)
def test_a_name_imports_from_where_it_was_defined(path):
    module = importlib.import_module(f"capmodel.{path}")
    public = getattr(cm, path.partition(".")[0], None)
    for name in DEFINED_IN[path].split():
        value = getattr(module, name)
        assert value.__name__ == name
        holder = public if name in getattr(public, "__all__", ()) else cm
        if name in holder.__all__:
            assert value is getattr(holder, name)
        # As a pickle from that release names it.
        assert pickle.loads(f"ccapmodel.{path}\n{name}\n.".encode()) is value


def test_the_table_lists_nothing_else():
    assert {path for path, homes in OLD_PATHS.items() if homes} <= {*DEFINED_IN, "distortion"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "code",
    [
        "import capmodel.solve, capmodel.maxent.solve, capmodel.control.solve, capmodel as cm;"
        "assert all(map(callable, (cm.solve, cm.maxent.solve, cm.control.solve)))",
        "import capmodel as cm; cm.result.Snapshot, cm.sets.kl.KLBall, cm.files.storing.load;"
        "assert not hasattr(cm.memory, 'nothing') and not hasattr(cm, 'nothing')",
        "from capmodel.continuous.counting import *; from capmodel.errors import *;"
        "Poisson, ModelError",
        "import sys, capmodel; assert not {'numpy', 'capmodel.result'} & set(sys.modules)",
    ],
    ids=["functions are not hidden", "attributes", "stars", "nothing loads early"],
)
def test_in_a_fresh_process(code):
    done = subprocess.run([sys.executable, "-W", "error", "-c", code], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
