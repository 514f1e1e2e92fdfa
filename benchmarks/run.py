"""Print the tables of docs/performance.md, and draw its plot. It needs Linux and an idle machine.

pip install . -r benchmarks/requirements.txt && python benchmarks/run.py [PART ...]
"""

import argparse

import decisions
import instances
import intervals
import jammer
import large
import many
import markov
import mass_points
import neighbours
import physical
import proofs
import race
import reading
import robust
import rows
import thresholds

PARTS = {
    part.__name__: part
    for part in (
        race.against_peers,
        rows.projections,
        robust.robust_speed,
        robust.cut_speed,
        robust.robust_memory,
        large.against_blahut_arimoto,
        large.sparse_newton,
        large.iteration_cost,
        large.acceleration_on_sets,
        large.large_sets,
        large.growth,
        many.small_channels,
        many.warm_starts,
        many.cluster_traffic,
        intervals.coverage,
        intervals.interval_time,
        intervals.small_shapes,
        intervals.real_outputs_learned,
        reading.long_files,
        physical.link,
        physical.real_outputs,
        proofs.verification,
        proofs.checking_a_run,
        mass_points.continuous_inputs,
        markov.markov_optimisers,
        markov.memory_brackets,
        neighbours.maximum_entropy,
        neighbours.rate_distortion,
        neighbours.quantum_capacity,
        jammer.jamming_growth,
        jammer.sum_rates,
        decisions.large_programs,
        decisions.feedback_estimates,
        thresholds.iterations,
        thresholds.steps,
        thresholds.starts,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}; use {', '.join(PARTS)}")
    instances.compile_kernels()
    for name in names:
        PARTS[name]()
