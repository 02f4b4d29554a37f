"""Runs the programs under examples/. Those that answer a question are checked against the right answer."""

import math
import re
import runpy

import numpy as np
import pytest

from support import ROOT, shared_file

EXAMPLES = ROOT / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / name), run_name="__main__")


@pytest.fixture
def printed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def of(name, *arguments):
        monkeypatch.setattr("sys.argv", [name, *map(str, arguments)])
        run(name)
        return capsys.readouterr().out

    return of


def erlang_c_wait(servers, arrival_rate, service_rate):
    load = arrival_rate / service_rate
    if load >= servers:
        return math.inf
    busy = load**servers / math.factorial(servers) / (1 - load / servers)
    delayed = busy / (busy + sum(load**n / math.factorial(n) for n in range(servers)))
    return delayed / (servers * service_rate - arrival_rate)


def test_the_fewest_servers_agree_with_erlang_c(capsys):
    pytest.importorskip("ciw")
    example = run("ciw_servers.py")
    result, rates = example["result"], (example["ARRIVAL_RATE"], example["SERVICE_RATE"])
    waits = {x.servers: erlang_c_wait(x.servers, *rates) for x in example["designs"]}
    assert waits[3] > 10 and waits[4] < 2.5
    assert result.feasible
    assert result.best.servers == min(servers for servers, wait in waits.items() if wait <= 5) == 4
    wait, best = result.outputs["wait"], result.best_index
    assert abs(wait.means[best] - waits[4]) < 3.5 * wait.stderr[best]
    assert "wait" in capsys.readouterr().out


def test_the_best_clinic_and_its_gain_agree_with_brute_force(capsys):
    pytest.importorskip("simpy")
    example = run("simpy_clinic.py")
    result, simulate, scenarios = example["result"], example["simulate"], example["scenarios"]
    waits = {
        label: np.mean([simulate(clinic, seed)["wait"] for seed in range(150)]) for label, clinic in scenarios.items()
    }
    best = min(waits, key=waits.get)
    assert result.labels[result.best_index] == best == "extra doctor"
    assert result.best is scenarios[best]
    estimate, low, high = result.gain
    assert 0 < low < estimate < high
    assert low < waits["today"] - waits[best] < high
    assert set(simulate(result.best, 0)) <= set(result.outputs)
    printed = capsys.readouterr().out
    assert best in printed and "today" in printed


def test_wind_loop(printed):
    assert "Best (highest): g7862" in printed("wind_loop.py", shared_file("wind/provence64.csv"))


def test_wind_portfolio(printed):
    joint, single = re.findall(r"is (\S+) m/s", printed("wind_portfolio.py"))[-2:]
    assert float(joint) < 0.85 * float(single)


def test_simopt_experiment(printed, tmp_path, monkeypatch, one_core):
    for module in "experiment.single", "plots.utils":
        monkeypatch.setattr(f"simopt.{module}.EXPERIMENT_DIR", tmp_path)
    start, end = re.search(r"RS-AUTO: from (\S+) to (\S+)", printed("simopt_experiment.py", "2", "20")).groups()
    assert float(end) < float(start) - 50 and list(tmp_path.rglob("*.png"))


def test_simpy_loop(printed):
    assert "Stopped after 300 runs" in printed("simpy_loop.py")


@pytest.mark.parametrize("name, optimum", [("pymoo_ga.py", 6651.62), ("deap_ga.py", 167), ("ant_colony.py", 167)])
def test_metaheuristics(printed, name, optimum):
    assert float(re.search(r"Truth: (\d+)", printed(name))[1]) < 1.15 * optimum
