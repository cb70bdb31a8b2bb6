"""Optimise through an external program, which sometimes crashes and sometimes hangs.

Each run gets a folder of its own, with the input file, the output file and the program's log. Run
the script again and it resumes; `python -m pymoo_al runs/journal.jsonl` reports on it meanwhile.
"""

import argparse
import functools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from pymoo.optimize import minimize

from pymoo_al import EMAugLag, Simulation

# A list, and no shell: a path or an option is then never taken for a command.
PROGRAM = [sys.executable, "-S", str(Path(__file__).resolve().with_name("fin_solver.py"))]
TIMEOUT = 3.0  # seconds


def run(runs: Path, fins: int, height: float, thickness: float) -> dict[str, object]:
    folder = Path(tempfile.mkdtemp(prefix="run-", dir=runs))  # workers never share one
    design = {"fins": fins, "height": height, "thickness": thickness}
    (folder / "input.json").write_text(json.dumps(design))
    with open(folder / "log.txt", "w") as log:
        subprocess.run(
            [*PROGRAM, "input.json", "output.json"],
            cwd=folder,
            stdout=log,
            stderr=subprocess.PIPE,  # its end goes into the journal if the program fails
            check=True,
        )
    return json.loads((folder / "output.json").read_text()) | {"folder": folder.name}


def fits(fins: int, thickness: float, **others: float) -> float:
    """The fins must leave gaps of 1 mm on a base of 60 mm."""
    return fins * thickness + (fins - 1) - 60


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("runs"), help="for all that it writes")
    parser.add_argument("--workers", type=int, default=4)
    parser.add_argument("--quick", action="store_true", help="a short run, for the tests")
    arguments = parser.parse_args()
    runs = arguments.folder.resolve()
    runs.mkdir(parents=True, exist_ok=True)
    problem = Simulation(
        functools.partial(run, runs),
        variables={"fins": range(4, 31), "height": (10, 60), "thickness": (0.3, 3)},  # mm
        minimize="mass",
        limits={"temperature": (None, 70)},
        requires=[fits],
    )
    # Two designs that were tried by hand. The program crashes on one and hangs on the other.
    tried = [
        {"fins": 8, "height": 58, "thickness": 0.3},
        {"fins": 30, "height": 12, "thickness": 1},
    ]
    algorithm = EMAugLag(
        sampling=tried,
        journal=runs / "journal.jsonl",
        on_error="skip",  # a crash is an exception, and now fails only its own point
        timeout=TIMEOUT,  # a hang is stopped, with every process that it has started
        workers=arguments.workers,
    )
    print(minimize(problem, algorithm, ("n_eval", 40 if arguments.quick else 150), seed=1))


if __name__ == "__main__":
    main()
