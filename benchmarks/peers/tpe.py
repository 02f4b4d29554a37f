"""Optuna's TPE, as a careful user would set it up."""

import warnings

import numpy as np

import rs_solvers as rs


def suggested(trial, lattice):
    """A trial's point. One that `where` rules out costs no run."""
    import optuna

    def value(name, axis):
        if isinstance(axis, rs.Choice):
            return axis[trial.suggest_categorical(name, range(len(axis)))]
        if not isinstance(axis, rs.Interval):
            return axis[trial.suggest_int(name, 0, len(axis) - 1)]
        return (trial.suggest_int if axis.integer else trial.suggest_float)(name, axis.low, axis.high, log=axis.log)

    point = lattice.geometry.point_class(value(*item) for item in lattice.axes.items())
    if not lattice.geometry.allows(point):
        raise optuna.TrialPruned
    trial.set_user_attr("point", point)
    return point


def tpe_study(objective, trials, seed, **options):
    """Multivariate TPE, until so many trials are complete."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, multivariate=True, **options))
        enough = optuna.study.MaxTrialsCallback(trials, states=[optuna.trial.TrialState.COMPLETE])
        study.optimize(objective, n_trials=3 * trials, callbacks=[enough])
    return study


def tpe(case, budget, seed, replications):
    """Every point gets the same seeds, which makes the objective deterministic."""
    seeds = np.random.default_rng(seed).integers(1, 2**31 - 1, replications).tolist()

    def objective(trial):
        point = suggested(trial, case.lattice)
        return np.mean([case.simulate(point, each) for each in seeds])

    return tpe_study(objective, budget // replications, seed).best_trial.user_attrs["point"]
