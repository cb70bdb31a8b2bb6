"""The examples, in their quick mode, and the code in the README and the manual."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OUTPUTS = {
    "benchmark": "| default | 100% | 100% |",
    "compare_handlers": "SLSQP multistart",
    "dask_cluster": "best feasible point",
    "paper_closed_form": "| eq5 |",
    "paper_em": "| g08 |",
    "paper_fish": "| Seed |",
    "paper_novel": "the flow diverged",
}


def run(*arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_design_example(tmp_path):
    printed = run(ROOT / "examples" / "design.py", folder=tmp_path)
    assert "Tube 61.7 x 178.4 mm, wall 3.57 mm, mass 26.09 kg" in printed


@pytest.mark.parametrize("name", OUTPUTS)
def test_an_example_in_quick_mode(name, tmp_path):
    assert OUTPUTS[name] in run(ROOT / "examples" / f"{name}.py", "--quick", folder=tmp_path)


@pytest.mark.parametrize("name", ["README.md", "docs/interface.md", "docs/long-runs.md"])
def test_the_code_on_a_page_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / name).read_text("utf-8"), re.DOTALL):
        exec(block, names)
    assert names["result"].success


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_importing_the_package_loads_no_optional_extra(tmp_path):
    script = (
        "import sys, pymoo.core.algorithm; before = set(sys.modules); import pymoo_al;"
        "print([m for m in set(sys.modules) - before if m.startswith(('matplotlib', 'dask'))])"
    )
    assert run("-c", script, folder=tmp_path).strip() == "[]"
