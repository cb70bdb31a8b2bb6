import pytest

from pymoo_al.problems import get_problem, suite


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("g5", r"Did you mean 'g05'\?"),
        ("G05", r"Did you mean 'g05'\?"),
        ("fsh", "'fish'"),
        ("2.1", "'fp2.1'"),
        ("fp2.7", r"'fp2.7\(1\)' or .* 'fp2.7\(5\)'"),
        ("fp7.4", "No public statement"),
        ("floudas", r"call suite\('floudas'\)"),
        ("rosenbrock", "g01 to g24"),
    ],
)
def test_an_unknown_name_gets_advice(name, advice):
    with pytest.raises(ValueError, match=advice):
        get_problem(name)


def test_a_name_must_be_text():
    with pytest.raises(TypeError, match="such as 'g05'"):
        get_problem(5)


def test_an_unknown_suite_lists_the_suites():
    with pytest.raises(ValueError, match="'g' or 'floudas' or 'equality'"):
        suite("cec")


@pytest.mark.parametrize("name", ["g06", "fp3.1", "eq1"])
def test_changing_one_instance_leaves_the_next_alone(name):
    first = get_problem(name)
    first.xl[:] = first.pareto_set()[:] = -99
    second = get_problem(name)
    assert (second.xl > -99).all() and (second.pareto_set() > -99).all()
