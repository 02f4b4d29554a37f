"""Studies on vectors, subsets, orders and conditional variables, and with outputs that are lists."""

import csv
import json
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rs_solvers as rs
from rs_adapters.cli import main
from support import drive

WANTED = np.array([3, 9, 1, 7, 0, 12, 5, 11])
NEEDS = np.array([3.0, 6.0, 4.0])
MIXED = rs.Lattice(
    staff=rs.Vector(range(9), 3),
    sites=rs.Subset([min, max, "east", "west"], 2),
    jobs=rs.Order([1, 2, 3]),
    rule=["fifo", "batch"],
    size=rs.When("rule == 'batch'", range(2, 9)),
    where="sum(staff) == 12",
)


def noise(x, seed):
    return np.random.default_rng(seed).normal() + 0.1 * np.random.default_rng([seed, *repr(x).encode()]).normal()


def best_of(cost, lattice, budget, seed=1):
    return rs.optimize(lambda x, s: cost(x) + noise(x, s), lattice, direction="minimize", budget=budget, seed=seed).best


def mixed(x, seed):
    cost = x.staff[0] + 2 * ("east" not in x.sites) + x.jobs.index(3) + (3 if x.size is None else abs(x.size - 5))
    return {"cost": cost + noise(x, seed), "cover": np.array(x.staff) + 0.1 * noise(x, seed)}


def rota(x, seed):
    return {
        "service": (getattr(x, "staff", x) - NEEDS + 0.5 + 0.3 * np.random.default_rng(seed).normal(size=3)).tolist()
    }


def test_a_total_needs_no_start():
    lattice = rs.Lattice(x=rs.Vector(range(21), 8), where="sum(x) == 48")
    assert best_of(lambda x: ((x.x - WANTED) ** 2).sum(), lattice, 400).x == tuple(WANTED)


def test_shares_that_sum_to_one():
    lattice = rs.Lattice(x=rs.Vector(rs.Interval(0, 1), 8), where="sum(x) == 1")
    best = best_of(lambda x: 1000 * ((x.x - WANTED / 48) ** 2).sum(), lattice, 400)
    assert best.x == pytest.approx(WANTED / 48, abs=0.02) and sum(best.x) == pytest.approx(1, abs=1e-12)


def test_a_subset_and_an_order():
    prices = np.random.default_rng(0).permutation(24)
    assert sorted(prices[best_of(lambda x: prices[x.s,].sum(), rs.Lattice(s=rs.Subset(range(24), 3)), 250).s,]) == [
        0,
        1,
        2,
    ]
    order = best_of(lambda x: WANTED[x.o,].cumsum().sum(), rs.Lattice(o=rs.Order(range(8))), 250).o
    assert order == tuple(WANTED.argsort())


@pytest.mark.parametrize("seed", range(3))
def test_the_answer_for_an_order_was_tried_before_it_was_chosen(seed):
    solver = rs.make_solver("auto", rs.Lattice(o=rs.Order(range(14))), direction="minimize", budget=80, seed=seed)
    compared = set()
    while plan := solver.ask():
        if len(plan.alternatives) > 1:
            compared.update(plan.alternatives)
        solver.tell(plan, [[np.cumsum(x.o).sum() + noise(x, s) for s in plan.seeds] for x in plan.alternatives])
    assert solver.result().best in compared


def test_all_kinds_together_under_a_limit_on_a_list_and_as_a_front():
    result = rs.optimize(mixed, MIXED, minimize="cost", subject_to="cover >= 1.5", budget=300, seed=1)
    assert result.feasible and result.best.staff[0] == 2 and "east" in result.best.sites
    assert [each.text for each in result.constraints] == [f"cover[{i}] >= 1.5" for i in range(3)]
    assert "staff" in result.to_html() and "staff[2]" in result.to_pandas().columns
    front = rs.optimize(mixed, MIXED, minimize="cost", maximize="staff[0]", budget=120, seed=1)
    assert len({x.staff[0] for x in front.selected}) > 3 and all(x in MIXED for x in front.alternatives)


@pytest.mark.parametrize("options", [{"budget": 500}, {"delta": 0.5}])
def test_a_limit_on_a_whole_list_holds_for_each_element_of_a_list_of_designs(options):
    designs = [{"staff": staff} for staff in ([3, 6, 4], [3, 5, 4], [3, 6, 3], [4, 7, 4])]
    solver = rs.make_solver("auto", designs, minimize="sum(staff)", subject_to="service >= 0", seed=1, **options)
    drive(solver, lambda x, seed: rota(x["staff"], seed))
    result = solver.result()
    assert result.best == designs[0] and result.feasible and len(result.constraints) == 3
    assert result.outputs["service[1]"].means[0] == pytest.approx(0.5, abs=0.15)


def test_the_limits_are_known_only_after_runs_that_were_skipped():
    calls = []

    def simulate(x, seed):
        calls.append(x)
        return rota(x, seed) if len(calls) > 9 else 1 / 0

    lattice = rs.Lattice(staff=rs.Vector(range(12), 3))
    goal = {"minimize": "sum(staff)", "subject_to": "service >= 0", "baseline": (8, 8, 8)}
    assert rs.optimize(simulate, lattice, **goal, budget=200, seed=1, on_failure="skip").best.staff == (3, 6, 4)


@pytest.mark.parametrize(
    "goal, later, cause",
    [
        ({"minimize": "service"}, [1, 2], r"one number .* Write sum\(service\)"),
        ({"minimize": "service[2]"}, [1, 2], "that list has 2 elements"),
        ({"minimize": "service[0]", "subject_to": "service >= 0"}, [1, 2, -3], "to have 2 elements"),
        ({"minimize": "max(service)"}, [1, np.nan], "to be a finite number"),
    ],
)
def test_lists_that_do_not_fit_the_goal(goal, later, cause):
    solver = rs.make_solver("auto", 2, budget=20, **goal)
    with pytest.raises(ValueError, match=cause):
        solver.observe(0, [{"service": [1, 2]}])
        solver.observe(1, [{"service": later}])


def test_a_store_resumes_and_its_export_serves_as_earlier_runs_and_for_analyze(tmp_path):
    call = {
        "minimize": "cost",
        "subject_to": "cover >= 1.5",
        "seed": 1,
        "start": ((4, 4, 4), (min, "east"), (1, 2, 3), "fifo", None),
    }
    first = rs.optimize(mixed, MIXED, **call, budget=80, store=tmp_path / "a.db")
    assert rs.optimize(mixed, MIXED, **call, budget=100, store=tmp_path / "a.db").n_runs == 100
    assert first.alternatives[0] == call["start"]
    with rs.Study(tmp_path / "a.db") as study:
        study.to_csv(tmp_path / "runs.csv")
        assert len(study.result().constraints) == 3
    for source in "a.db", "runs.csv":
        later = rs.optimize(mixed, MIXED, **call, budget=30, earlier=tmp_path / source)
        assert any(note.startswith("Took 100 earlier runs") for note in later.notes)


def test_analyze_takes_a_column_for_each_element():
    runs = {
        name: [rota(np.array(staff), seed) | {"cost": sum(staff)} for seed in range(30)]
        for name, staff in {"short": [3, 5, 4], "enough": [3, 6, 4]}.items()
    }
    result = rs.analyze(runs, minimize="cost", subject_to="service >= 0")
    assert result.best == "enough" and len(result.constraints) == 3
    assert rs.analyze(runs, maximize="min(service)").best == "enough"


def test_a_list_in_one_cell_of_an_earlier_table(tmp_path):
    (tmp_path / "old.csv").write_text(
        'staff,rule,size,cost\n"[3, 4, 5]",fifo,7,1.5\n3 4 5,batch,7,2.5\n1 2,fifo,,3.5\n'
    )
    lattice = rs.Lattice({name: MIXED.axes[name] for name in ("staff", "rule", "size")})
    view = rs.make_solver("auto", lattice, minimize="cost", budget=20, earlier=tmp_path / "old.csv").engine.view
    assert {view.space.items[i] for i in np.flatnonzero(view.tally.counts)} == {
        ((3, 4, 5), "fifo", None),
        ((3, 4, 5), "batch", 7),
    }


PROGRAM = """import json, sys
print(json.dumps(dict(cover=list(map(int, sys.argv[1].split(","))), cost=int(sys.argv[2]))))"""
TOML = """
minimize = "cost"
subject_to = "cover >= 1"
where = "sum(staff) == 5"
start = [[3, 2], ["a", "c"], [2, 1], "batch", 4]
[axes]
staff = {vector = "0..5", length = 2}
sites = {subset = ["a", "b", "c"], size = 2}
jobs = {order = "1..2"}
rule = ["fifo", "batch"]
size = {when = "rule == 'batch'", axis = "2..9"}
"""
FLAGS = [
    *(
        "--minimize",
        "cost",
        "--subject-to",
        "cover >= 1",
        "--where",
        "sum(staff) == 5",
        "--start",
        "[3,2],a,c,2,1,batch,4",
    ),
    *("--axis=staff=0..5:vector:2", "--axis=sites=a,b,c:subset:2", "--axis=jobs=1..2:order", "--axis=rule=fifo,batch"),
    "--axis=size=2..9:when:rule == 'batch'",
]


def command(*words):
    done = CliRunner().invoke(main, list(map(str, words)))
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize("in_toml", [False, True])
def test_the_command_line(tmp_path, in_toml):
    (tmp_path / "study.toml").write_text(TOML)
    flags = ["--config", tmp_path / "study.toml"] if in_toml else FLAGS
    program = sys.executable, "-IS", "-c", PROGRAM, "{staff}", "{staff[1]}"
    assert json.loads(command("run", *flags, "--dry-run", "--json", "--", *program))["output"] == {
        "cover": [3, 2],
        "cost": 2,
    }
    result = json.loads(command("run", *flags, "--budget", 12, "--json", "--", *program))
    assert sum(result["variables"]["staff"]) == 5 and len(result["constraints"]) == 2


def test_sheets_have_a_column_for_each_element(tmp_path):
    study = tmp_path / "a.db"
    sheet = tmp_path / "sheet.csv"
    command("init", study, *FLAGS, "--budget", 40)
    command("ask", study, "--output", sheet)
    rows = list(csv.DictReader(sheet.read_text().splitlines()))
    assert (rows[0]["staff[0]"], rows[0]["sites[1]"], rows[0]["size"]) == ("3", "c", "4")
    with sheet.open("w", newline="") as file:
        writer = csv.DictWriter(file, ["run", "cost", "cover[0]", "cover[1]"], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(row | {"cost": 1, "cover[0]": row["staff[0]"], "cover[1]": row["staff[1]"]} for row in rows)
    command("tell", study, sheet)
    assert "cover[0],cover[1]" in command("ask", study)


def hours(x, seed):
    return {"late": [10.0 / n + seed % 3 for n in x.staff]}


@pytest.mark.parametrize(
    "headers, order",
    [
        (["Staff 23:00", "Staff 0:00", "Staff 1:00"], (2, 3, 4)),
        (["staff_10", "staff_11", "staff_9"], (4, 2, 3)),
        (["9 am staff", "10 am staff", "1 pm staff"], (2, 3, 4)),
    ],
)
def test_numbered_columns_of_an_earlier_table_are_a_lists_elements(headers, order):
    row = dict(zip([*headers, "Late[1]", "Late[2]", "Late[3]", "Staff hours"], [2, 3, 4, 5.0, 3.5, 2.5, 9]))
    table = [{"Rota": "today", "Rep": rep, **row} for rep in (1, 2)]
    grid = rs.Lattice(staff=rs.Vector(range(2, 9), 3))
    result = rs.optimize(hours, grid, minimize="sum(staff)", subject_to="late <= 9", budget=8, earlier=table, seed=1)
    assert result.counts.sum() == 10 and result.counts[result.alternatives.index((order,))] >= 2
    assert "were taken for staff[0] to staff[2]" in str(result)


def test_an_earlier_table_without_the_lists_columns_says_how_to_name_them():
    table = [{"rota": "today", "rep": rep, "early": 2, "evening": 3, "late[0]": 1.5, "late[1]": 2.5} for rep in (1, 2)]
    grid = rs.Lattice(staff=rs.Vector(range(2, 9), 2))
    with pytest.raises(ValueError, match=r"no column for the variable 'staff'.*staff\[0\]"):
        rs.optimize(hours, grid, minimize="sum(staff)", subject_to="late <= 9", budget=8, earlier=table)


def hourly_table():
    headers = [f"{name} {hour}:00" for name in ("Agents", "Late by 60s") for hour in (9, 10, 11)]
    rows = [[size] * 3 + [9 - size + seed / 100, 7 - size, 5 - size] for size in (3, 5) for seed in range(6)]
    table = pd.DataFrame(rows, columns=headers).assign(seed=list(range(6)) * 2, rota=["lean"] * 6 + ["full"] * 6)
    return table.assign(wages=table[headers[:3]].sum(axis=1))


def test_analyze_takes_numbered_columns_for_a_list_whose_name_has_a_number():
    result = rs.analyze(hourly_table(), minimize="wages", subject_to="`Late by 60s` <= 5")
    assert result.means[result.best_index] == 15
    assert [each.estimate for each in result.constraints] == pytest.approx([4.025, 2, 0])


def test_all_that_an_earlier_table_lacks_is_named_at_once():
    goal = {"minimize": "cost", "subject_to": "late <= 1", "budget": 9, "earlier": hourly_table()}
    with pytest.raises(ValueError, match="the output 'cost', the output 'late' and the variable 'staff', only 'Agents"):
        rs.optimize(rota, rs.Lattice(staff=rs.Vector(range(9), 3)), **goal)
