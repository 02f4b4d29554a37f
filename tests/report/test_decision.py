"""What a reader sees first: on the page, in a terminal, and while a study runs."""

import dataclasses
import re

import numpy as np
import pytest

import rs_solvers as rs
from rs_solvers.report import binding, leader, names, outlook
from rs_solvers.study import standing
from support import Counted, Page, bowl, normal_simulator, solve

LOAD = np.array([3.3, 6.3, 4.3, 2.3])
PORT = [
    "berths",
    "cranes",
    "tugs",
    "pilots",
    "trucks",
    "gates",
    "lanes",
    "stackers",
    "reefers",
    "clerks",
    "inspectors",
    "shifts",
]


def shifts(x, seed):
    noise = np.random.default_rng(seed).normal(0, 0.02, 4)
    return {"05 service": (0.8 + 0.1 * (np.array(x.staff) - LOAD) + noise).tolist(), "calls": 100 + noise[0]}


@pytest.fixture(scope="module")
def rota():
    grid = rs.Lattice(staff=rs.Vector(range(1, 12), 4), supervisors_on_duty=[1])
    cost = "100 * sum(staff) + 0 * supervisors_on_duty"
    today = {"staff": [6] * 4, "supervisors_on_duty": 1}
    return rs.optimize(
        shifts, grid, minimize=cost, subject_to="`05 service` >= 0.8", baseline=today, budget=400, seed=1
    )


@pytest.fixture(scope="module")
def port():
    def simulate(x, seed):
        cost = ((np.array(x) - 5) ** 2).sum() + np.random.default_rng(seed).normal()
        return {"cost": cost, **{f"output number {i}": cost * i for i in range(6)}}

    return rs.optimize(simulate, rs.Lattice(dict.fromkeys(PORT, range(10))), minimize="cost", budget=150, seed=1)


def first_look(result):
    return Page(result.to_html().split("<body>")[1].split("<h2>Details")[0])


def test_the_page_leads_with_what_changes_what_it_costs_and_what_binds(rota):
    assert rota.best.staff == (4, 7, 5, 3)
    page = first_look(rota)
    assert page.text.strip().startswith("Recommended: change staff as shown below")
    assert "It brings the objective to 1900" in page.text
    assert "That is 500 lower than with the baseline. The baseline seems to break 1 of the 4 limits." in page.text
    assert re.search(r"The limit on 05 service.* binds\.", page.text)
    assert "What a cheaper design would break" in page.text
    assert len(page.sources) == 2  # the rota, and its service against the limit
    assert "`" not in Page(rota.to_html()).text


def test_the_changes_on_the_page_add_up(rota):
    rows = re.findall(r"<td>([\d.]+)</td><td>([\d.]+)(?:<br>.*?)?</td><td>([-+][\d.]+)</td>", rota.to_html())
    assert len(rows) >= 3
    for before, after, change in rows:
        assert float(before) + float(change) == pytest.approx(float(after), abs=1e-9)


def test_a_list_under_a_limit_is_shown_by_each_designs_own_worst_element(rota):
    before = re.search(r"lowest 05 service.*?<td>([\d.]+)</td>", rota.to_html())[1]
    assert float(before) == pytest.approx(0.77, abs=0.02)
    assert str(rota).count("the choice has") == 1


def test_the_next_cheaper_designs_break_the_limits_that_are_said_to_bind(rota):
    nearest = binding.nearest_passed(rota)[0]
    short = np.flatnonzero(np.array(rota.alternatives[nearest].staff) < LOAD)
    assert len(short)
    assert {f"05 service[{at}]" for at in short} <= {each.expression for each in binding.binding(rota)}


def test_no_design_that_is_certainly_dearer_than_a_feasible_choice_may_be_the_best(rota):
    assert rota.means.max() > 1900
    assert not (rota.means[list(rota.plausible_indices)] > 1900).any()


def test_several_elements_of_one_list_are_named_by_their_places(rota):
    assert binding.named(rota, rota.constraints[1:]) == ["05 service (in elements 1, 2 and 3)"]


def test_a_limit_on_a_ratio_of_lists_is_one_limit():
    rng = np.random.default_rng(0)
    late = {"a": (1, 2, 9), "b": (1, 1, 2)}
    columns = [f"{name}[{at}]" for name in ("late", "calls") for at in range(3)]
    runs = [
        {"design": name, "seed": seed, "cost": cost, **dict(zip(columns, (*own, *rng.normal(20, 2, 3))))}
        for cost, (name, own) in enumerate(late.items())
        for seed in range(60)
    ]
    result = rs.analyze(runs, minimize="cost", subject_to="mean(late) / mean(calls) <= 0.2")
    page = first_look(result)
    assert "The limit on mean(late[2]) / mean(calls[2]) binds." in page.text
    assert "highest mean(late) / mean(calls)" in page.text and len(page.sources) == 1


def test_a_subset_and_an_order_are_lists_and_differ_by_their_moves():
    grid = rs.Lattice(sites=rs.Subset(["Hull", "<York>", "Bath"], 2), jobs=rs.Order(list("abc")))
    today = {"sites": ["Hull", "Bath"], "jobs": list("bac")}

    def simulate(x, seed):
        return ("Hull" in x.sites) + (x.jobs != tuple("abc")) + seed % 5 / 100

    result = rs.optimize(simulate, grid, direction="minimize", baseline=today, budget=200, seed=1)
    assert names.differences(result, result.baseline_index, result.best_index) == ["<York> for Hull", "b and a swapped"]
    text = first_look(result).text
    assert all(words in text for words in ("<York> new", "Hull dropped", "a was in place 2"))


def test_a_tail_objective_keeps_and_draws_the_runs_of_two_designs(tmp_path):
    simulate = Counted(lambda x, seed: {"loss": np.random.default_rng(seed).normal(x, 3 - x)})
    call = {"minimize": "cvar(loss, 0.9)", "baseline": 0, "budget": 300, "seed": 1, "store": tmp_path / "s.db"}
    result = rs.optimize(simulate, 3, **call)
    with rs.Study(tmp_path / "s.db") as study:
        tail = study.result().tail_runs
    assert (tail.expression, tail.level, list(tail.values)) == ("loss", 0.9, [result.best_index, 0])
    assert tail.values[0].tolist() == sorted(simulate.simulate(*run)["loss"] for run in simulate.runs if run[0] == 0)
    assert "The dark bars are the highest 10%" in first_look(result).text


def test_a_front_names_the_designs_that_beat_the_baseline():
    figures = {"a": (1, 9), "b": (4, 4), "c": (9, 1), "today": (5, 5)}
    runs = {name: [{"cost": c + e, "wait": w - e} for e in (0, 0.1)] for name, (c, w) in figures.items()}
    result = rs.analyze(runs, minimize=["cost", "wait"], baseline="today")
    assert "1 design of the front looks at least as good as the baseline" in first_look(result).text


@pytest.mark.parametrize("width", [60, 80, 120])
def test_the_table_fits_the_terminal(port, rota, width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    for result in port, rota:
        table = str(result).split("\n* ")[0].split("\n\n")[0].splitlines()
        assert max(map(len, table)) <= width
        assert "the choice" in table[1]
    assert all(f"output number {i}" in str(port) for i in range(6))


def test_sentences_are_broken_into_lines_only_for_a_terminal(port, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert max(map(len, str(port).splitlines())) > 80
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    assert max(map(len, str(port).splitlines())) <= 80


def test_a_design_goes_by_how_it_differs_from_the_choice(port):
    for index in port.order[1:8]:
        changes = dict(each.split("=") for each in names.brief(port, index, 500).removeprefix("with ").split(", "))
        assert {**port.best._asdict(), **{k: int(x) for k, x in changes.items()}} == port.alternatives[index]._asdict()
    assert port._repr_html_().count("<th>") <= 7


def test_whether_more_runs_would_help():
    close, clear = (solve("auto", 2, normal_simulator([0, gap]), budget=120, rare=None) for gap in (0.01, 5))
    assert f"a rival may be better by up to {-close.behind[:, 0].min():.2g}." in str(close)
    assert outlook.more_runs(clear) == ["More runs are unlikely to change the choice."]
    assert outlook.more_runs(solve("auto", 2, normal_simulator([0, 5]), delta=1)) == []

    found = solve("auto", rs.Lattice(a=range(99), b=range(99)), bowl, direction="minimize", budget=200)
    worst = found.alternatives[int(np.nanargmax(found.means))]
    late, early = (dataclasses.replace(found, history=((1, worst), (runs, found.best))) for runs in (150, 50))
    assert "may well help" in outlook.more_runs(late)[0]
    assert "may gain little" in outlook.more_runs(early)[0]


def test_a_running_study_shows_its_phase_leader_failures_and_time_and_is_not_changed_by_that(monkeypatch):
    def simulate(x, seed):
        if seed % 11 == 0:
            raise RuntimeError
        return {"cost": x + seed % 3, "wait": 10 - 3 * x + seed % 5 / 5}

    lines = []
    of_study = standing.Standing.lines
    monkeypatch.setattr(standing, "_SHORTEST_WAIT", 0)
    monkeypatch.setattr(standing, "_SHARE_OF_TIME", 1e9)
    monkeypatch.setattr(standing.Standing, "lines", lambda *given: lines.extend(of_study(*given)) or [])
    call = {
        "minimize": "cost",
        "subject_to": "wait <= 6",
        "baseline": 3,
        "budget": 130,
        "on_failure": "skip",
        "seed": 1,
    }
    watched, unwatched = (rs.optimize(simulate, 4, **call, progress=show) for show in (True, False))
    assert str(watched) == str(unwatched)
    shown = "\n".join(lines)
    assert re.search(
        r"comparing; about 0:00:\d\d left; \d+ runs failed\nleader since run \d+: 2\ncost [\d.]+ ± ", shown
    )
    assert all(words in shown for words in ("looks feasible", "shown to be feasible", "gain over the baseline"))


def test_a_running_search_gives_an_exact_objective_exactly():
    grid = rs.Lattice(staff=rs.Vector(range(1, 99), 4))
    solver = rs.make_solver("auto", grid, minimize="sum(staff)", subject_to="`05 service` >= 0.8", budget=400, seed=1)
    for _ in range(2):
        plan = solver.ask()
        solver.tell(plan, [[shifts(x, seed) for seed in plan.seeds] for x in plan.alternatives])
    result = solver.result()
    assert leader.lines(result)[1].startswith(f"sum(staff) {sum(result.best.staff)} from")
