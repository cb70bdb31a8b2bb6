"""Problems that keep their record in files, since they are evaluated in other processes."""

import contextlib
import json
import os
import time
from pathlib import Path

import psutil
from pymoo.core.problem import ElementwiseProblem
from simulated import SHAPE, design


class Logged(ElementwiseProblem):
    """`fault(problem, x, out)` runs at the end of each call."""

    def __init__(self, folder, fault=None, **keywords):
        super().__init__(**{**SHAPE, **keywords})
        self.folder, self.fault = Path(folder), fault

    def _evaluate(self, x, out, *args, **kwargs):
        self.log("calls", [os.getpid(), x.tolist()])
        out["F"], out["G"], out["H"] = design(x)
        if self.fault:
            self.fault(self, x, out)

    def log(self, name, value):
        with (self.folder / name).open("a") as file:
            file.write(json.dumps(value) + "\n")

    def read(self, name):
        path = self.folder / name
        *lines, _unfinished = (path.read_text() if path.exists() else "").split("\n")
        return [json.loads(line) for line in lines]

    def claims(self, name):
        """True for only one call, whichever process makes it."""
        try:
            (self.folder / name).touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    @property
    def seen(self):
        return [tuple(x) for _, x in self.read("calls")]

    @property
    def pids(self):
        return {pid for pid, _ in self.read("calls")}


def wait_until(condition):
    give_up = time.time() + 30
    while not condition():
        assert time.time() < give_up
        time.sleep(0.01)


def alive(pids):
    """The processes among these that have not ended."""
    living = []
    for pid in pids:
        with contextlib.suppress(psutil.NoSuchProcess):
            living += [pid] * (psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    return living


def children():
    return {child.pid for child in psutil.Process().children(recursive=True)}
