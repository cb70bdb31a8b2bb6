"""From the records of runs to successes, rates and costs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean, mean
from typing import Any

from pymoo_al.compare.runs import Goal, Job, Run

Row = dict[str, Any]
_NEEDED = (*Job._fields, *Goal._fields, "budget", "f", "improvements", "error")


def grouped(records: Iterable[dict[str, Any]], key: str) -> dict[Any, list[dict[str, Any]]]:
    groups = defaultdict(list)
    for record in records:
        groups[record[key]].append(record)
    return dict(groups)


def judge(records: Iterable[Run]) -> list[Run]:
    """Copies of the runs with a verdict. It depends on all of them where no optimum is known."""
    runs = [_copy(record) for record in records]
    if not runs:
        raise ValueError("runs is empty, so there is nothing to compare.")
    for problem, own in grouped(runs, "problem").items():
        _check_consistent(problem, own)
        best_found = min((run["f"] for run in own if run["f"] is not None), default=None)
        target = _goal_of(own[0]).target(best_found)
        for run in own:
            found = run["improvements"] if run["error"] is None else []
            reached_at = next((n_eval for n_eval, f in found if f <= target), None)
            run.update(target=target, feasible=bool(found), success=reached_at is not None)
            run["n_eval_to_target"] = reached_at
    return runs


def _copy(record: Any) -> Run:
    if not isinstance(record, Mapping) or any(key not in record for key in _NEEDED):
        raise TypeError(
            "Each run must be a dict from the `runs` of a comparison, as in "
            f"Comparison(first.runs + second.runs), not {record!r:.80}."
        )
    return dict(record)


def _goal_of(run: Run) -> Goal:
    return Goal(*(run[key] for key in Goal._fields))


def _check_consistent(problem: str, runs: list[Run]) -> None:
    if len(set(map(_goal_of, runs))) > 1:
        raise ValueError(f"The runs on {problem!r} differ in their optimum or their tolerance.")
    seen = set()
    for run in runs:
        if (key := (run["algorithm"], run["seed"])) in seen:
            raise ValueError(
                f"The run of {key[0]!r} on {problem!r}, seed {key[1]}, is there twice."
            )
        seen.add(key)


def rows_of(runs: list[Run]) -> list[Row]:
    """One row for each algorithm on each problem."""
    return [
        _row(own)
        for on_problem in grouped(runs, "problem").values()
        for own in grouped(on_problem, "algorithm").values()
    ]


def totals_of(runs: list[Run]) -> list[Row]:
    """One row for each algorithm, over all its problems."""
    totals = []
    for algorithm, own in grouped(runs, "algorithm").items():
        rates = [row["success"] for row in rows_of(own)]
        solved = {"problems": len(rates), "always_solved": rates.count(1.0)}
        totals.append({"algorithm": algorithm, **solved, **_rates(own)})
    return totals


def _rates(runs: list[Run]) -> Row:
    return {
        "runs": len(runs),
        "feasible": fmean(run["feasible"] for run in runs),
        "success": fmean(run["success"] for run in runs),
        "crashes": sum(run["error"] is not None for run in runs),
    }


def _row(runs: list[Run]) -> Row:
    values = [run["f"] for run in runs if run["feasible"]]
    successes = sum(run["success"] for run in runs)
    # A failure is charged its whole budget, or giving up early would look cheap.
    spent = sum(run["n_eval_to_target"] or run["budget"] for run in runs)
    return {
        "problem": runs[0]["problem"],
        "algorithm": runs[0]["algorithm"],
        **_rates(runs),
        "f_best": min(values, default=None),
        "f_avg": mean(values) if values else None,
        "evaluations": spent / successes if successes else None,
        "target": runs[0]["target"],
        "optimum_known": runs[0]["f_opt"] is not None,
    }
