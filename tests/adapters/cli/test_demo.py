import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

import rs_solvers as rs
from rs_adapters.cli import main
from rs_solvers.problems import Wind


def run(line, *more):
    return CliRunner().invoke(main, [*line.split(), *map(str, more)])


def test_the_options_reach_the_solver():
    wind = Wind()
    result = rs.optimize(wind, wind.alternatives, solver="equal", direction="maximize", budget=128, seed=5)
    line = "demo wind --solver equal --budget 128 --seed 5"
    assert str(result) in run(line).stdout
    assert json.loads(run(line, "--json").stdout) == {
        "best": result.best,
        "n_runs": 128,
        "true_mean": wind.mean(result.best),
        "optimum": wind.optimum()[0],
        "optimum_mean": wind.optimum()[1],
        "optimum_is_local": False,
    }


@pytest.mark.parametrize(
    "name, truth", [("inventory", "(s=20, S=53) is best, with 111.127"), ("staffing", "is a local optimum")]
)
def test_the_answer_is_beside_the_truth(name, truth):
    *_, answer, last = run(f"demo {name} --budget 40").stdout.splitlines()
    assert answer.startswith("Answer: (") and truth in last


@pytest.mark.parametrize("rows, truth", [("1,2\n3,5", "b is best, with 3.5"), ("0,0\n0,0", "a is best, with 0")])
def test_wind_from_a_file(tmp_path, rows, truth):
    (tmp_path / "w.csv").write_text(f"a,b\n{rows}")
    assert f"{truth}. The gap is 0.00%." in run("demo wind --budget 20 --data", tmp_path / "w.csv").stdout


@pytest.mark.parametrize(
    "line, cause",
    [
        ("--fast", "--fast"),
        ("dmeo", "dmeo"),
        ("demo", "inventory, staffing"),
        ("demo queue", "queue"),
        ("demo wind --budget many", "--budget"),
        ("demo wind --budget 0", "budget"),
        ("demo wind --solver best", "no solver 'best'"),
        ("demo buffers --data speeds.csv", "for the wind demo"),
    ],
)
def test_mistakes_get_one_line_and_exit_code_2(line, cause):
    outcome = run(line)
    assert (outcome.exit_code, outcome.stdout, outcome.stderr.count("\n")) == (2, "", 1)
    assert cause in outcome.stderr


def test_no_arguments_show_the_help():
    assert "\nCommands:\n" in run("").output


@pytest.mark.parametrize("arguments", [["--help"], ["demo", "--help"]])
def test_help_has_an_example_and_loads_nothing_slow(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "rs_adapters.cli", *arguments]
    outcome = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in outcome.stderr.splitlines()}
    assert "Example: rs-solvers demo" in outcome.stdout
    assert "click" in loaded and not loaded & {"rs_solvers", "numpy", "rich"}


@pytest.mark.parametrize("name", ["inventory", "staffing", "buffers", "wind"])
def test_demo(name):
    answer = json.loads(CliRunner().invoke(main, ["demo", name, "--budget", "250", "--json"]).stdout)
    assert answer["true_mean"] == pytest.approx(answer["optimum_mean"], rel=0.05)
