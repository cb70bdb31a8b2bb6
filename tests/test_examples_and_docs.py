"""The examples, in their quick mode, and the code in the README and the manual."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_CODE = ["interface", "discrete", "limits", "long-runs", "papers", "novel", "workers"]
OUTPUTS = {
    "benchmark": "| default | 100% | 100% |",
    "benchmark_workers": "| workers=4 | 100% |",
    "compare_handlers": "SLSQP multistart",
    "dask_cluster": "best feasible point",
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


def cells(name, folder):
    """The rows of the tables that an example prints in its quick mode."""
    printed = run(ROOT / "examples" / f"{name}.py", "--quick", folder=folder)
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in printed.splitlines()]


def test_the_em_paper_reaches_its_value_on_g11(tmp_path):
    as_paper, as_ours = (row for row in cells("paper_em", tmp_path) if row[:1] == ["g11"])
    assert float(as_paper[4]) == pytest.approx(0.75, abs=2e-3)
    assert 0.7499 <= float(as_ours[1]) < 0.752


def test_the_fish_paper_reaches_its_value(tmp_path):
    (row,) = (row for row in cells("paper_fish", tmp_path) if row[:1] == ["0.0001"])
    assert -0.04782 < float(row[1]) <= -0.047762 and int(row[4].replace(",", "")) < 20_000


def test_the_closed_form_fails_where_hestenes_update_succeeds(tmp_path):
    rows = {row[0]: row[1:] for row in cells("paper_closed_form", tmp_path) if row}
    assert "ends at h = 0.6" in rows["eq5"][0] and int(rows["eq5"][2].split()[0]) < 200
    by_formula, updates = rows["ClosedForm.paper()"][2].split(" of ")
    assert by_formula == updates != "0" and rows["Hestenes"][0] == "1 of 1"


def test_the_wind_farm_has_the_published_energy_and_the_default_improves_on_it(tmp_path):
    script = (
        f"import sys; sys.path.append({str(ROOT / 'examples')!r})\n"
        "from benchmark_populations import annual_energy, np\n"
        "rings = [r * np.exp(2j * np.pi * np.arange(k) / k) for r, k in [(650, 5), (1300, 10)]]\n"
        "print(annual_energy(np.hstack([0, *rings]).view(float).reshape(1, 16, 2))[0])"
    )
    assert float(run("-c", script, folder=tmp_path)) == pytest.approx(366.94157, abs=1e-4)
    rows = cells("benchmark_populations", tmp_path)
    (row,) = (row for row in rows if row[:3] == ["16 wind turbines", "1,000", "default"])
    assert float(row[4]) < -367


@pytest.mark.parametrize("name", ["README.md", *(f"docs/{page}.md" for page in WITH_CODE)])
def test_the_code_on_a_page_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / name).read_text("utf-8"), re.DOTALL):
        exec(block, names)
    assert names["result"].success


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    manual = PAGES[0].read_text("utf-8").split("## The manual")[1]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in manual] == []


def test_importing_the_package_loads_no_optional_extra(tmp_path):
    script = (
        "import sys, pymoo.core.algorithm; before = set(sys.modules); import pymoo_al;"
        "print([m for m in set(sys.modules) - before if m.startswith(('matplotlib', 'dask'))])"
    )
    assert run("-c", script, folder=tmp_path).strip() == "[]"
