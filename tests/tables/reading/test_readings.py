"""A table is read rightly, or asked about with a command for each reading."""

import itertools
import json
import shlex
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rs_solvers as rs
from rs_adapters.cli import main
from rs_solvers.tables.reading.question import Question
from sheets import SHAPES, outcome, random_sheet
from support import ROOT

TABLES = ROOT / "tests" / "data" / "inputs" / "tables"


@settings(max_examples=4)
@given(seed=st.integers(0, 2**32), is_meaningless=st.booleans())
@pytest.mark.parametrize("shape", SHAPES)
def test_a_study_in_any_shape_is_read_rightly_or_one_of_the_offers_is_right(shape, seed, is_meaningless):
    assert outcome(random_sheet(shape, seed, is_meaningless)) in ("read", "asked")


def cli(*words):
    return CliRunner().invoke(main, ["analyze", *map(str, words), "--json"])


def answers(*words):
    """The answer, or else that of each command that is offered, all of which must work."""
    first = cli(*words)
    if first.exit_code == 0:
        return [json.loads(first.stdout)]
    commands = [shlex.split(line) for line in first.stderr.splitlines() if line.startswith("    rs-solvers ")]
    results = [CliRunner().invoke(main, command[1:]) for command in commands]
    assert first.exit_code == 2 and results and all(each.exit_code == 0 for each in results), first.stderr
    return [json.loads(each.stdout) for each in results]


def best_of(answer):
    return answer["best"], pytest.approx(answer["means"][answer["best"]], rel=1e-3)


@pytest.mark.parametrize(
    "name, flags, best, mean, asks",
    [
        ("measure_value", "--direction minimize", "$ovens=4", 3.064, True),
        ("measure_value", "--minimize waitTime", "$ovens=4", 3.064, False),
        ("summary_rows", "--minimize mean", "6", 2.023, True),
        ("summary_rows", "--minimize wait", "6", 2.023, False),
        ("replications_across", "--direction minimize", "four docks", 5.53, False),
        ("tracker_export", "--direction maximize", "v2", 0.78, True),
        ("replica", "--minimize espera", "norte", 6.193, False),
        ("instances", "--direction minimize", "anneal", 1579, True),
        ("cv_results", "--maximize mean_test_score", "param_depth=6, param_leaf=1", 0.8683, False),
        ("spaced_name", "--minimize 'Average Wait'", "B", 2.924, False),
    ],
)
def test_each_kind_of_table_gives_its_answer_through_the_commands_that_are_offered(name, flags, best, mean, asks):
    found = answers(TABLES / f"{name}.csv", *shlex.split(flags))
    assert (best, mean) in map(best_of, found) and (len(found) > 1) == asks


@pytest.mark.parametrize("header", ["Replica", "fold", "random_state", "Iter", "Lauf", "回"])
def test_a_counter_is_known_by_its_values(header):
    result = rs.analyze(pd.read_csv(TABLES / "replica.csv").rename(columns={"Replica": header}), minimize="espera")
    assert result.plausible == ("norte", "sur") and result.counts.tolist() == [10] * 3


def test_folds_are_common_scenarios():
    result = rs.analyze(TABLES / "cv_results.csv", maximize="mean_test_score")
    assert result.common_scenarios and result.counts.tolist() == [5] * 6 and len(result.plausible) == 1


def test_runs_on_one_instance_count_once():
    result = rs.analyze(TABLES / "instances.csv", minimize="length", alternative_column=1, seed_column="instance")
    means = pd.read_csv(TABLES / "instances.csv").groupby(["instance", "algorithm"]).length.mean().unstack()
    interval = stats.ttest_rel(means.greedy, means.anneal).confidence_interval()
    assert result.counts.tolist() == [5, 5] and result.behind[0, 1] == pytest.approx(interval.high)


def test_means_with_errors_give_the_intervals_of_their_runs():
    runs = dict(zip("abc", np.random.default_rng(0).normal([[5], [5.4], [7]], [[1], [0.5], [2]], (3, 12))))
    rows = [{"plan": name, "wait_mean": x.mean(), "wait_sd": x.std(ddof=1), "n": len(x)} for name, x in runs.items()]
    result, of_runs = rs.analyze(rows, minimize="wait_mean"), rs.analyze(runs, direction="minimize", common=False)
    assert result.behind == pytest.approx(of_runs.behind) and result.stderr == pytest.approx(of_runs.stderr)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"minimize": "cvar(wait, 0.9)"}, "holds means and not runs"),
        ({"minimize": "wait", "rare": 0.1}, "needs the runs themselves"),
        ({"minimize": "mean", "measure": "wiat"}, "no row .* names 'wiat'.*'wait', 'share_late'"),
        ({"minimize": "mean", "sd_column": "sd"}, "pass count_column="),
    ],
)
def test_what_a_table_of_means_cannot_give_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        rs.analyze(TABLES / "summary_rows.csv", **options)


def test_a_goal_may_name_several_measures_that_stand_in_rows():
    frame = pd.read_csv(TABLES / "measure_value.csv")
    goal = {"minimize": "waitTime / utilisation", "subject_to": "utilisation >= 0.5"}
    result = rs.analyze(frame.sample(frac=1, random_state=0), **goal)
    runs = frame.pivot(index=["Measurement", "Replication"], columns="Name", values="Value")
    expected = (runs.waitTime / runs.utilisation).groupby("Measurement").mean()
    assert dict(zip(result.labels, result.means)) == pytest.approx(dict(expected)) and result.best == "$ovens=3"


def test_measures_of_one_design_are_not_ranked():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal([4, 0.8, 200], [0.3, 0.02, 9], (10, 3)), columns=["espera", "uso", "coste"])
    for table in frame, frame.reset_index(names="rep").melt("rep"):
        with pytest.raises(ValueError):
            rs.analyze(table, direction="minimize")


def test_a_lone_number_among_the_settings_of_single_runs_is_not_taken_for_an_output():
    rows = [("8c1f", "2024-03-01", 355, "a", "host"), ("77d0", "2024-03-02", 375, "b", "host")]
    trials = [dict(zip(["trial_id", "date", "pid", "data", "hostname"], row, strict=True)) for row in rows]
    with pytest.raises(ValueError, match="output_column='pid'"):
        rs.analyze(trials, direction="minimize")


def test_a_row_for_each_measure_and_a_column_for_each_design_is_asked_about(tmp_path):
    rows = "KPI,Fixed,Adaptive,Change", "wait,364.8,209.6,155.2", "loss,426.4,268.8,157.6", "speed,5.38,6.83,-1.45"
    (path := tmp_path / "kpi.csv").write_text("\n".join(rows))
    assert len(answers(path, "--direction", "minimize")) > 1


RUNS = "20.1,18.33,23.24", "19.65,18.38,23.12", "17.94,18.71,21.67", "18.98,16.63,20.96"
MEANS = {"a": 19.1675, "b": 18.0125, "c": 22.2475}
NUMBERED = [f"{run},{row}" for run, row in enumerate(RUNS, 1)]


@pytest.mark.parametrize(
    "rows",
    [
        ["a,b,c", *RUNS, ",,", "19.17,18.01,22.25", "0.94,0.94,1.12"],
        ["次数,a,b,c", *NUMBERED, "平均,19.17,18.01,22.25"],
        ["Lauf,a,b,c", *NUMBERED, "Median,19.32,18.36,22.4", "Bester Wert,17.94,16.63,20.96"],
        ["k,a,b,c,x", *(f"{row},{x}" for row, x in zip(NUMBERED, (20.56, 20.38, 19.44, 18.86), strict=True))],
        ["k,a,b,c,x", *(f"{row},{x}" for row, x in zip(NUMBERED, (1.77, 1.27, -0.77, 2.35), strict=True))],
    ],
    ids=["unlabelled rows", "a mean", "rows after a median", "a column of means", "a column of differences"],
)
def test_what_was_computed_from_the_runs_is_no_run_and_no_design(tmp_path, rows):
    (path := tmp_path / "runs.csv").write_text("\n".join(rows), "utf-8")
    (answer,) = answers(path, "--direction", "minimize")
    assert answer["means"] == pytest.approx(MEANS)


def test_seeds_are_not_taken_for_designs_where_the_designs_are_numbered():
    assert outcome(random_sheet("long with numbered designs", 10_120, True)) == "asked"


def test_subtotals_are_known_by_their_values(tmp_path):
    rows = ["design,rep,cost"]
    for at, (name, mean) in enumerate(MEANS.items()):
        rows += [f"{name},{run},{row.split(',')[at]}" for run, row in enumerate(RUNS, 1)]
        rows.append(f"{name},Mittel,{mean:.2f}")
    (path := tmp_path / "runs.csv").write_text("\n".join(rows))
    assert rs.analyze(path, direction="minimize").counts.tolist() == [4, 4, 4]


@pytest.mark.parametrize(
    "text, cause",
    [
        (",a,b\nMean,20.1,18.7\nSD,2.2,2.5\nRuns,30,30", "summaries, and not runs"),
        ("way,cost,n\na,20.1 ± 1.2,10\nb,18.7 ± 1.5,11", "'20.1 ± 1.2', are not plain numbers"),
        ("s,a,b\n4532,5706,5235\n858,5171,4729\n2553,5428,4965\n1510,5462,5123\n9816,5357,4856", "seed_column='s'"),
        ("instance,n,a,b\nx,52,8287,7732\ny,51,484,432\nz,100,23248,21783", "layout='wide', ignore_column='n'"),
    ],
)
def test_numbers_that_may_be_no_outputs_are_not_ranked(tmp_path, text, cause):
    (path := tmp_path / "runs.csv").write_text(text, "utf-8")
    with pytest.raises(ValueError, match=cause):
        rs.analyze(path, direction="minimize")


@pytest.mark.parametrize("header, within", [("day", (1, 2, 3)), ("indicador", ("espera", "atendimento"))])
def test_rows_within_a_run_are_neither_runs_nor_designs(header, within):
    rng = np.random.default_rng(0)
    keys = [(policy, run, each) for policy in "ab" for run in range(1, 6) for each in within]
    frame = pd.DataFrame(keys, columns=["policy", "run", header]).assign(y=rng.normal(20, 1, len(keys)))
    if header == "day":
        assert rs.analyze(frame, direction="minimize").counts.tolist() == [5, 5]
    else:
        with pytest.raises(ValueError, match="measure='espera'"):
            rs.analyze(frame, direction="minimize")


def test_only_readings_that_hold_the_baseline_are_offered():
    found = answers(TABLES / "instances.csv", "--direction", "minimize", "--baseline", "greedy")
    assert {each["best"] for each in found} == {"anneal"}


def test_names_stay_text_in_the_commands_that_are_offered(tmp_path):
    names = {"Data Release Accuracy": "$(rm x); it's", "Data Release Count": "--report", "Data Release Loss": ""}
    pd.read_csv(TABLES / "tracker_export.csv").rename(columns=names).to_csv(path := tmp_path / "a b.csv", index=False)
    assert {0.78, 0.52, 705} <= {max(each["means"].values()) for each in answers(path, "--direction", "maximize")}


def test_a_question_in_python_gives_keywords():
    with pytest.raises(Question, match=r"for 'waitTime'.*: measure='waitTime'\n"):
        rs.analyze(TABLES / "measure_value.csv", direction="minimize")


def test_each_step_of_a_mesa_run_weighs_the_same_however_many_agents_it_has():
    rows = []
    for run, (rate, iteration) in enumerate(itertools.product([0.1, 0.2], range(3))):
        counts = [1, 1, 40] if rate == 0.1 else [20, 20, 20]
        for step, count in enumerate(counts):
            keys = {"RunId": run, "iteration": iteration, "Step": step, "rate": rate, "alive": count + iteration}
            rows += [keys | {"AgentID": agent} for agent in range(count)]
    assert rs.analyze(rows, minimize="alive").means == pytest.approx([15, 21])


def test_a_netlogo_factor_called_steps_is_a_factor(tmp_path):
    runs = enumerate(itertools.product([10, 20], [2, 3], range(2), range(3)))
    rows = [[run // 3, steps, boats, tick, steps / boats + rep] for run, (steps, boats, rep, tick) in runs]
    frame = pd.DataFrame(rows, columns=["[run number]", "steps", "boats", "[step]", "wait"])
    frame.to_csv(path := tmp_path / "t.csv", index=False)
    result = rs.analyze(path, minimize="wait")
    assert result.best == (10, 3) and result.counts.tolist() == [2] * 4


def test_parquet_and_other_frames_read_as_pandas_does(tmp_path):
    polars = pytest.importorskip("polars")
    pyarrow = pytest.importorskip("pyarrow")
    frame = pd.read_csv(TABLES / "spaced_name.csv").assign(design=lambda f: f.design.map({"A": 3, "B": 4}))
    frame["service"] = [[cost, 1.0] for cost in frame.cost]
    frame.to_parquet(path := tmp_path / "runs.parquet")
    other = polars.read_parquet(path)
    for data in frame, path, other, other.lazy(), pyarrow.table(frame):
        result = rs.analyze(data, minimize="Average Wait", subject_to="service >= 0")
        assert result.best == ("4" if data is path else 4) and result.means == pytest.approx([5.04, 2.924])
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match=r"cannot read .* as Parquet"):
        rs.analyze(path, direction="minimize")


def test_parquet_names_its_extra(tmp_path, monkeypatch):
    (path := tmp_path / "runs.parquet").write_bytes(b"PAR1\0")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match=r"rs-solvers\[parquet\]"):
        rs.analyze(path, direction="minimize")


@pytest.mark.parametrize("units", ["-,-,min", ",,[min]", "(name),(no.),minutes"])
def test_a_row_of_units_is_not_taken_for_the_header(tmp_path, units):
    (path := tmp_path / "t.csv").write_text(f"design,seed,wait\n{units}\nA,1,5\nA,2,6\nB,1,3\nB,2,2\n")
    assert rs.analyze(path, minimize="wait").means.tolist() == [5.5, 2.5]


def test_only_outputs_that_were_given_can_be_missing():
    assert "missing" not in str(rs.analyze({"a": [1, 2, 3], "b": [2, 3]}, direction="minimize"))
    assert "1 empty or missing" in str(rs.analyze({"a": {1: 1, 2: None, 3: 2}, "b": {1: 2}}, direction="minimize"))


@pytest.mark.parametrize(
    "header, level", [("Score Error (99.9%)", 0.999), ("score_ci95", 0.95), ("90% half width", 0.9)]
)
def test_an_error_with_a_level_is_a_half_width(header, level):
    half_width = 0.5 * stats.t.ppf((1 + level) / 2, 8)
    table = pd.DataFrame({"design": ["a", "b"], "Samples": 9, "Score": [10.1, 12.2], header: half_width})
    table[header] *= [1, 2]
    assert rs.analyze(table, maximize="Score").stderr == pytest.approx([0.5, 1.0])


def test_means_with_errors_in_one_cell_are_not_taken_for_titles(tmp_path):
    rows = [",old,new", *(f"case {i},9{i}.3(0.5),8{i}.5(0.4)" for i in range(8)), "Rank,1.2,1.8", "Wins,7,1"]
    (tmp_path / "means.csv").write_text("\n".join(rows))
    with pytest.raises(ValueError, match=r"'90.3\(0.5\)', are not plain numbers") as refusal:
        rs.analyze(tmp_path / "means.csv", direction="maximize")
    assert not isinstance(refusal.value, Question)


def test_a_factor_may_have_values_that_name_statistics():
    rows = itertools.product(["max", "mean", "attention"], range(4))
    rng = np.random.default_rng(0)
    table = pd.DataFrame([(name, seed, rng.normal(80)) for name, seed in rows], columns=["pooling", "seed", "score"])
    with pytest.raises(Question, match="3 designs of 4 runs, by 'pooling'"):
        rs.analyze(table, maximize="score")


def test_the_replications_of_one_scenario_are_not_offered_as_designs():
    served, busy = np.random.default_rng(0).normal(9, 1, (2, 10))
    table = pd.DataFrame({"Scenario": 1, "Replication": range(1, 11), "busy": busy, "served": served})
    with pytest.raises(ValueError, match="holds only '1' under 'Scenario'"):
        rs.analyze(table, maximize="served")


def test_columns_may_be_parted_by_spaces(tmp_path):
    (tmp_path / "runs.txt").write_text("design  seed  wait\nA  1  5.1\nB  1  6.0\nA  2  4.3\nB  2  5.2\n")
    assert rs.analyze(tmp_path / "runs.txt", direction="minimize").means == pytest.approx([4.7, 5.6])


def test_a_sweeps_long_labels_are_printed_by_how_they_differ():
    rows = itertools.product([0.25, 0.75], ["random", "small world"], range(3))
    table = pd.DataFrame(rows, columns=["strength_of_social_influence", "kind_of_network", "seed"])
    table["days"] = table.iloc[:, 0] + (table.iloc[:, 1] == "random") + np.random.default_rng(0).normal(5, 0.1, 12)
    assert "with kind_of_network=random " in str(rs.analyze(table, minimize="days"))
