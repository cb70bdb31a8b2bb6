"""Opens the pickles of release 0.1.0, which name private classes and hold their attributes.

All that is known about those names is here. One that no longer exists becomes an inert record, and
`upgrade` reads the records' attributes into version 1 of the plain state (see `pickling`).
"""

import importlib
import sys
import types
from typing import Any

_CLASSES = {
    "pymoo_al": {
        "auglag.algorithm": "AugLag EMAugLag AFSAugLag",
        "auglag.published": "PublishedLoop",
        "core.display": "Progress",
        "core.evaluation": "Evaluation",
        "core.feasibility": "Constraints",
        "core.journal": "Journal",
        "core.journal_file": "JournalFile",
        "core.ledger": "Ledger",
        "core.space": "Space",
        "core.stopping": "UntilSettled",
        "inner.afs": "AFS School",
        "inner.em": "EM PublishedEM FewNeighbours AllPairs",
        "lagrangians.closed_form": "ClosedForm",
        "lagrangians.hyperbolic": "Hyperbolic",
        "lagrangians.phr": "PHR",
        "lagrangians.published_phr": "PublishedPHR",
        "local.hooke_jeeves": "HookeJeeves",
        "local.quasi_newton": "QuasiNewton",
        "local.random_line": "RandomLine",
        "novel.algorithm": "LagrangianFlow Novel",
    },
    "pymoo_al.problems": {
        "equality": "Eq1 Eq2 Eq3 Eq4 Eq5 Eq6 Eq7 Eq8 Fish",
        "floudas.costs": "AreaCost PowerCost",
        "floudas.polynomial": "Polynomial PolynomialSystem TermTable",
        "floudas.problem": "Floudas",
        "g_suite": " ".join(f"G{number:02}" for number in range(1, 25)),
    },
}
_DRIVER_COUNTS = "n_events n_generations n_eval n_eval_reported n_archived departed pending ended"
_OTHER_PRIVATE = "ledger evaluation file replay busy start published max_evals space moves probing"


class _Record:
    """Holds the attributes of an object whose class is gone. A problem is built again instead."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "n_ieq_constr" in state:
            upgrade_problem(self, state)
        else:
            vars(self).update(state)


def provide_names(package: str) -> None:
    """Let `pickle` find each class that a package had, wherever it is today."""
    for path, names in _CLASSES[package].items():
        module = _module(f"{package}.{path}")
        for name in names.split():
            if not hasattr(module, name):
                public = getattr(sys.modules[package], name, None)
                setattr(module, name, public or type(name, (_Record,), {}))


def _module(name: str) -> types.ModuleType:
    if name not in sys.modules:
        _module(name.rpartition(".")[0])
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        return sys.modules.setdefault(name, types.ModuleType(name))


def upgrade_problem(problem: Any, old: dict[str, Any]) -> None:
    name = old.get("_name", type(problem).__name__.lower())
    fresh = sys.modules["pymoo_al.problems"].get_problem(name)
    problem.__class__ = type(fresh)
    kept = {k: v for k, v in old.items() if k not in ("_name", "_system", "_cost", "_outputs")}
    vars(problem).update({**vars(fresh), **kept})


def upgrade(old: dict[str, Any]) -> dict[str, Any]:
    """Version 1 of the state of any public class, from its attributes in 0.1.0."""
    private = {f"_{name}" for name in f"{_DRIVER_COUNTS} {_OTHER_PRIVATE} pop opt off".split()}
    attributes = {name: value for name, value in old.items() if name not in private}
    paper = run = None
    if loop := old.get("_published"):
        paper = {name: vars(loop)[name] for name in ("max_outer", "max_inner")}
        paper["pop_size"] = vars(attributes.pop("inner"))["pop_size"]
        paper |= _changes_to_paper(attributes, is_fish=vars(loop)["focus"] != 1)
    if _is(attributes.get("output"), "Progress"):
        del attributes["output"]
    if "_ledger" in old:
        run = _driver_run(old, attributes)
    elif "_moves" in old:
        moves = {name: value for name, value in vars(old["_moves"]).items() if name != "rng"}
        run = {"space": _space(old["_space"]), "probing": old["_probing"], "moves": moves}
        run |= {"exhausted": False, "known": None, "asked": old["off"], "n_members": None}
    return {"version": 1, "paper": paper, "attributes": attributes, "run": run}


def _changes_to_paper(attributes: dict[str, Any], is_fish: bool) -> dict[str, Any]:
    """The parts that the user gave to `paper`. Those that it chose, it chooses again."""
    ours = sys.modules["pymoo_al"]
    parts = {name: attributes.pop(name) for name in ("lagrangian", "local_search")}
    chosen = [ours.Hyperbolic(1.0, 2.0, 0.1, 0.5, 1e-5), None] if is_fish else [ours.HookeJeeves()]
    return {k: v for k, v in parts.items() if v not in chosen and not _is(v, "PublishedPHR")}


def _is(value: Any, name: str) -> bool:
    return type(value).__name__ == name and type(value).__module__.startswith("pymoo_al.")


def _bare(record: Any, names: str) -> dict[str, Any]:
    """These attributes, without the underscore that some had."""
    old = record if isinstance(record, dict) else vars(record)
    return {name: old[name] if name in old else old[f"_{name}"] for name in names.split()}


def _space(record: Any) -> dict[str, Any]:
    old = vars(record)
    return {**_bare(old, "n_var xl xu"), "vars": old["variables"], "vtype": old["dtype"]}


def _driver_run(old: dict[str, Any], attributes: dict[str, Any]) -> dict[str, Any]:
    ledger, display = vars(old["_ledger"]), attributes["display"]
    run = {
        **_bare(old, f"{_DRIVER_COUNTS} pop opt off"),
        "space": _space(ledger["space"]),
        "constraints": _bare(ledger["constraints"], "n_ieq n_eq eq_tol"),
        "n_known": 0,
        "journal": _bare(ledger["journal"], "size keys values gradients extras")
        | {"n_free": 0, "from_file": (), "errors": {}},
        "ledger": _bare(ledger, "best_row best_rank n_ranked jacobian trace n_records")
        | {"unfinished": [], "notes": []},
        "evaluation": _bare(
            old["_evaluation"],
            "ask_gradients gradients_known others has_worked first_error n_errors n_bad_batches "
            "n_blank",
        ),
        "file": old["_file"] and _bare(old["_file"], "path seed run"),
        "default_stop": None,
    }
    if _is(getattr(display, "output", None), "Progress"):
        display.output = None
    if _is(attributes["termination"], "UntilSettled"):
        run["default_stop"] = vars(attributes.pop("termination"))
    return run
