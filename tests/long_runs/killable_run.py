"""A user's script: `killable_run.py FOLDER METHOD SEED`. It logs each call, and pauses on request.

The first line of stdin is the call at which it says "paused" and waits to be killed.
"""

import sys
from pathlib import Path

import shift
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from simulated import Simulation, outcome, solve

from pymoo_al import AugLag, EMAugLag

BUDGET = 250
METHODS = {"default": EMAugLag, "cmaes": lambda **keywords: AugLag(CMAES(), **keywords)}

if __name__ == "__main__":
    shift.apply()
    folder, method, seed = Path(sys.argv[1]), sys.argv[2], sys.argv[3]
    pause_at = int(input())

    def log_call(x, out, n):
        with (folder / "calls").open("a") as log:
            print(x.tolist(), file=log)
        if n == pause_at:
            print("paused", flush=True)
            sys.stdin.readline()

    algorithm = METHODS[method](journal=folder / "run.jsonl")
    seed = None if seed == "None" else int(seed)
    print(outcome(solve(Simulation(log_call), algorithm, BUDGET, seed)))
