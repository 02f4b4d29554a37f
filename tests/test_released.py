"""What each release offered is still there, and is documented. The data files were written by those releases."""

import dataclasses
import inspect
import json
import pickle
import pkgutil

import pytest
from click.testing import CliRunner

import rs_solvers as rs
from rs_adapters.cli import main
from rs_solvers.options import Options, Settings, Shared
from support import ROOT

RELEASES = [json.loads(file.read_text()) for file in sorted(ROOT.glob("tests/data/released*.json"))]
NAMES = sorted({pair for release in RELEASES for pair in release["names"].items()})


@pytest.mark.parametrize("name, arguments", NAMES)
def test_names_and_arguments(name, arguments):
    """A star marks an argument that could be given only by keyword."""
    found = pkgutil.resolve_name(name)
    now = [p for p in inspect.signature(found).parameters.values() if p.name != "self"] if arguments else []
    positional = [argument for argument in arguments.split() if argument[0] != "*"]
    assert [p.name for p in now if p.kind != p.KEYWORD_ONLY][: len(positional)] == positional
    assert set(arguments.replace("*", "").split()) <= {p.name for p in now}


@pytest.mark.parametrize("release", RELEASES)
def test_solvers_keep_their_options_and_editors_know_them_all(release):
    for name, options in release["solvers"].items():
        assert options.items() <= vars(rs.SOLVERS[name].can.options()).items()
    own = {option for cls in rs.SOLVERS.values() for option in vars(cls.can.options())}
    shared = {field.name for field in dataclasses.fields(Settings)}
    assert set(release["shared"].split()) <= shared == set(Shared.__annotations__)
    assert set(Options.__annotations__) == shared | own


@pytest.mark.parametrize("release", RELEASES)
def test_commands_and_flags(release):
    for name, flags in release["flags"].items():
        assert set(flags.split()) <= {flag for parameter in main.commands[name].params for flag in parameter.opts}
    assert rs.__version__ in CliRunner().invoke(main, ["--version"]).output


def test_pickled_results_load_and_print():
    grid, result, analysis, plan, prior = pickle.loads((ROOT / "tests" / "data" / "released.pickle").read_bytes())
    assert list(grid) == list(result.alternatives) and result.best == (1, 2) and result.failures[0].output == 0
    assert "Best (highest): (a=1, b=2)" in str(result) and "common scenarios" in str(analysis) and result.to_html()
    assert (plan.n_runs, prior.cov) == (2, 1)


@pytest.mark.parametrize("function", [rs.optimize, rs.make_solver, rs.Study, rs.analyze, rs.Result])
def test_help_explains_every_keyword_and_field(function):
    names = [p.name for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD]
    assert "direction" in names and [name for name in names if f" {name}: " not in function.__doc__] == []


def test_every_public_method_has_a_docstring():
    classes = [cls for name in dict(NAMES) if isinstance(cls := pkgutil.resolve_name(name), type)]
    bare = [
        f"{cls.__name__}.{name}"
        for cls in classes
        for name, member in inspect.getmembers(cls)
        if name[0] != "_" and (inspect.isroutine(member) or isinstance(member, property))
        if getattr(getattr(member, "fget", member), "__module__", None)
        in (cls.__module__, "rs_solvers.engine.findings")
        if not inspect.getdoc(member)
    ]
    assert bare == []


def test_the_command_line_turns_options_into_flags(tmp_path):
    (sheet := tmp_path / "a.csv").write_text("1.5,2.5\n3.5,4.5\n5.5,6.5")
    with pytest.raises(ValueError, match="Pass header_row=1 if"):
        rs.analyze(sheet, direction="minimize")
    assert "Pass --header-row 1 if" in CliRunner().invoke(main, ["analyze", str(sheet), "--direction=minimize"]).output
