"""Made the files in released_0_2/. It must run with release 0.2.0 (commit f4eaa29) on the path:

git worktree add ../released f4eaa29
PYTHONPATH=../released python tests/compatibility/make_released_0_2.py
"""

import gzip
import json
import os
import pickle
from pathlib import Path

import numpy as np
from make_released import note
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.optimize import minimize
from released_cases import CALLS, Beam, Design, Labelled, Plant, Unbounded

import pymoo_al as al
from pymoo_al.compare import compare
from pymoo_al.problems import suite

FOLDER = Path(__file__).parent / "released_0_2"


def known():
    X = np.random.default_rng(0).uniform(-1, 1, (6, 3))
    return Evaluator().eval(Design(), Population.new(X=X))


RUNS = {
    "default": (Design, al.EMAugLag),
    "batches": (Design, lambda: al.EMAugLag(batch_size=4)),
    "known": (Design, lambda: al.EMAugLag(sampling=known())),
    "journal": (Beam, lambda: al.EMAugLag(journal="running.jsonl")),
    "discrete": (Beam, al.AFSAugLag),
    "noisy": (Plant, lambda: al.EMAugLag(noisy=True)),
    "unbounded": (Unbounded, lambda: al.EMAugLag(x0=[1, 1, 1])),
    "subclass": (Design, lambda: Labelled("wing")),
    "de": (Design, lambda: al.AugLag(DE(pop_size=10), lagrangian=al.ClosedForm.paper())),
    "published_inner": (Design, lambda: al.AugLag(al.EM.paper(8), local_search=None)),
    "em_paper": (Design, lambda: al.EMAugLag.paper(10, max_inner=3)),
    "fish_paper": (Design, lambda: al.AFSAugLag.paper(10, max_inner=4)),
    "novel_paper": (Design, al.Novel.paper),
}
JOURNALS = {"beam.jsonl": (Beam, {}), "plant.jsonl": (Plant, {"noisy": True})}


def save(name, thing):
    (FOLDER / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(thing), mtime=0))


def main():
    FOLDER.mkdir(exist_ok=True)
    os.chdir(FOLDER)
    for journal in FOLDER.glob("*.jsonl"):
        journal.unlink()
    facts = {}
    for name, (problem, make) in RUNS.items():
        algorithm = make()
        CALLS.clear()
        algorithm.setup(problem(), termination=("n_eval", 3000), seed=1)
        while algorithm.evaluator.n_eval < 40:
            algorithm.next()
        if name == "journal":  # so that the file holds no path of the machine that made it
            algorithm._run_state.close_file()
            algorithm._run_state.file.path = "running.jsonl"
        save(f"{name}.running", algorithm)
        facts[f"{name}.running"] = {"calls": [list(x) for x in CALLS]}
        if name in ("default", "batches", "noisy"):
            asked = Evaluator().eval(algorithm.problem, algorithm.ask())
            save(f"{name}.asked", (algorithm, asked))
        if name != "journal":
            algorithm, history = make(), name == "default"
            CALLS.clear()
            result = minimize(problem(), algorithm, ("n_eval", 90), seed=1, save_history=history)
            save(f"{name}.result", result)
            note(facts, f"{name}.result", result)
    for name, (problem, keywords) in JOURNALS.items():
        CALLS.clear()
        algorithm = al.EMAugLag(journal=name, **keywords)
        note(facts, name, minimize(problem(), algorithm, ("n_eval", 150), seed=1))
    save("problems", suite("mixed"))
    comparison = compare("g06", ["EMAugLag"], seeds=2, n_eval=100)
    save("comparison", (comparison, comparison.to_csv()))
    text = json.dumps(facts, default=lambda number: number.item())
    (FOLDER / "facts.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main()
