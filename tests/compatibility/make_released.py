"""Made the files in released/. It must run with release 0.1.0 (commit 2be015f) on the path:

git worktree add ../released 2be015f
PYTHONPATH=../released python tests/compatibility/make_released.py
"""

import gzip
import json
import os
import pickle
from pathlib import Path

import cloudpickle
import numpy as np
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.evaluator import Evaluator
from pymoo.core.mixed import MixedVariableGA
from pymoo.optimize import minimize
from released_cases import CALLS, Beam, Design, Labelled

import pymoo_al as al
from pymoo_al.compare import compare
from pymoo_al.problems import get_problem, suite

FOLDER = Path(__file__).parent / "released"
SETTINGS = [
    al.PHR(5.0, 3.0, 0.2),
    al.Hyperbolic(2.0, 1.7, 0.2, 0.6, 1e-5),
    al.ClosedForm("hestenes", 3.0),
    al.QuasiNewton(1e-9, 40),
    al.HookeJeeves(0.5, 0.2, 10, 1e-6),
    al.RandomLine(0.01, 5),
]
ALGORITHMS = {
    "default": al.EMAugLag,
    "journal": lambda: al.EMAugLag(journal="design.jsonl", on_error="skip"),
    "keywords": lambda: al.EMAugLag(
        8, lagrangian=SETTINGS[0], local_search=SETTINGS[3], x0=[1, 1, 1], batch_size=4, eq_tol=1e-3
    ),
    "subclass": lambda: Labelled("wing"),
    "de": lambda: al.AugLag(DE(pop_size=10), lagrangian=SETTINGS[2], local_search=SETTINGS[4]),
    "mixed": lambda: al.AugLag(MixedVariableGA(pop_size=10)),
    "fish": al.AFSAugLag,
    "em_paper": lambda: al.EMAugLag.paper(10, max_outer=40, max_inner=3),
    "em_paper_random_line": lambda: al.EMAugLag.paper(local_search=SETTINGS[5]),
    "fish_paper": lambda: al.AFSAugLag.paper(10, max_inner=4),
    "novel": lambda: al.Novel(2, 3, inequalities="slack"),
    "flow": lambda: al.LagrangianFlow([1.0, 1.0, 1.0], weight=0.5),
    "em": lambda: al.EM(10),
    "afs": lambda: al.AFS(10, visual=0.8),
}


def save(name, thing, dumps=pickle.dumps):
    (FOLDER / f"{name}.pickle.gz").write_bytes(gzip.compress(dumps(thing), mtime=0))


def note(facts, name, result):
    facts[name] = {
        "calls": [list(x) for x in CALLS],
        "n_eval": result.algorithm.evaluator.n_eval,
        "f": float(result.algorithm.opt[0].f),
        "n_trace": len(getattr(result, "trace", ())),
    }


def main():
    os.chdir(FOLDER)
    for journal in FOLDER.glob("*.jsonl"):
        journal.unlink()
    facts = {}
    for name, make in ALGORITHMS.items():
        problem = Beam() if name == "mixed" else Design()
        dumps = cloudpickle.dumps if name == "mixed" else pickle.dumps
        save(f"{name}.fresh", make(), dumps)
        CALLS.clear()
        algorithm = make().setup(problem, termination=("n_eval", 3000), seed=1)
        while algorithm.evaluator.n_eval < 25 and name != "flow":
            algorithm.next()
        if name == "journal":  # so that the file holds no path of the machine that made it
            algorithm._file.close()
            algorithm._file.path = "design.jsonl"
        save(f"{name}.running", algorithm, dumps)
        facts[f"{name}.running"] = {"calls": [list(x) for x in CALLS]}
        if name in ("default", "em", "afs"):
            asked = Evaluator().eval(problem, algorithm.ask())
            save(f"{name}.asked", (algorithm, asked))
        if name != "journal":
            CALLS.clear()
            history = name in ("default", "em")
            result = minimize(problem, make(), ("n_eval", 60), seed=1, save_history=history)
            save(f"{name}.result", result, dumps)
            note(facts, f"{name}.result", result)
    CALLS.clear()
    result = minimize(get_problem("fp3.1"), al.EMAugLag(), ("n_eval", 40), seed=1)
    save("gradients.result", result)
    note(facts, "gradients.result", result)
    save("default_stop", al.EMAugLag().setup(Design(), seed=1, verbose=True))
    save("settings", SETTINGS)
    problems = {name: p for kind in ("g", "floudas", "equality") for name, p in suite(kind).items()}
    problems["g06"].xu = np.array([50.0, 50.0])
    save("problems", problems)
    comparison = compare(["g06", "eq1"], ["EMAugLag"], seeds=2, n_eval=100)
    save("comparison", (comparison, comparison.to_csv()))
    beam = al.AugLag(MixedVariableGA(pop_size=10), journal="beam.jsonl")
    CALLS.clear()
    note(facts, "beam.jsonl", minimize(Beam(), beam, ("n_eval", 60), seed=1))
    text = json.dumps(facts, default=lambda number: number.item())
    (FOLDER / "facts.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main()
