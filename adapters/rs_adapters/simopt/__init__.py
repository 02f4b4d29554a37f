"""Our solvers and problems inside SimOpt (the `simoptlib` package)."""

from rs_adapters.extras import require

__all__ = ["register"]


def register() -> None:
    """Add `RS-AUTO` and the other solvers, and `RS-INVENTORY` and the other problems, to SimOpt's directories.

    It raises `ImportError`, and adds nothing, if the installed SimOpt has an interface other than release 1.2.4's.
    """
    directory = require("simopt.directory", "simopt")
    from rs_adapters.simopt.macroreplication import check_interface

    check_interface()
    from rs_adapters.simopt.problems import PROBLEMS
    from rs_adapters.simopt.solvers import SOLVERS

    models = [problem.model_class for problem in PROBLEMS]
    # SimOpt has no plugin hook, and its modules hold these very dictionaries.
    for kind, classes in (("solver", SOLVERS), ("problem", PROBLEMS), ("model", models)):
        by_name = {cls.class_name_abbr: cls for cls in classes}
        getattr(directory, f"{kind}_directory").update(by_name)
        long_names = directory.generate_unabbreviated_mapping(by_name, include_compatibility=kind != "model")
        getattr(directory, f"{kind}_unabbreviated_directory").update(long_names)
