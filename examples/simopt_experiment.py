"""RS-AUTO beside random search on SimOpt's (s, S) problem: run, post-replicate, normalise and plot.

python examples/simopt_experiment.py [MACROREPLICATIONS [POSTREPLICATIONS]]

SimOpt writes the plot under ./experiments. MRG32K3A_BACKEND=rust makes its generator much faster.
"""

import sys

import numpy as np
from simopt.experiment_base import PlotType, ProblemsSolvers, plot_progress_curves

from rs_adapters.simopt import register


def main(macroreplications: int = 10, postreplications: int = 500) -> None:
    register()
    group = ProblemsSolvers(solver_names=["RS-AUTO", "RNDSRCH"], problem_names=["SSCONT-1"])
    group.run(n_macroreps=macroreplications)
    group.post_replicate(n_postreps=postreplications, crn_across_macroreps=True)
    group.post_normalize(n_postreps_init_opt=postreplications)

    experiments = [row[0] for row in group.experiments]
    for experiment in experiments:
        start, *_ = experiment.all_est_objectives[0]
        ends = np.array([objectives[-1] for objectives in experiment.all_est_objectives])
        error = ends.std(ddof=1) / np.sqrt(len(ends))
        print(f"{experiment.solver.name}: from {start:.1f} to {ends.mean():.1f} (standard error {error:.1f})")
    print(*plot_progress_curves(experiments, PlotType.MEAN, plot_conf_ints=False, print_max_hw=False))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
