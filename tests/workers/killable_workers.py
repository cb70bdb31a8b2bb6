"""A user's script, with no guard on its main code: `killable_workers.py FOLDER START_METHOD`.

While the file `hang` exists, its 30th and later points start a program and never return. While
`fail` exists, they raise an exception.
"""

import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

import shift
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

from pymoo_al import EMAugLag

shift.apply()

folder = Path(sys.argv[1])
multiprocessing.set_start_method(sys.argv[2])


def log(name, *words):
    with (folder / name).open("a") as file:
        file.write(" ".join(map(str, words)) + "\n")


class NoMesh(Exception):
    pass


class Bowl(ElementwiseProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        log("calls", x.tolist())
        is_late = len((folder / "calls").read_text().splitlines()) >= 30
        if is_late and (folder / "fail").exists():
            raise NoMesh
        if is_late and (folder / "hang").exists():
            log("hung", os.getpid(), subprocess.Popen(["sleep", "600"], start_new_session=True).pid)
            sum(range(10**15))  # which lets no other thread of the worker run
        out["F"] = x @ x


try:
    algorithm = EMAugLag(workers=2, journal=folder / "run.jsonl")
    print(minimize(Bowl(n_var=3, xl=-1, xu=2), algorithm, ("n_eval", 60), seed=1).message)
except NoMesh:
    print("caught by its class")
