import numpy as np
import pytest
from compare_cases import Corner, script
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem
from pymoo.problems import get_problem as pymoo_problem

from pymoo_al import EMAugLag
from pymoo_al.compare import compare
from pymoo_al.problems import suite


def test_problems_come_as_objects_names_suites_or_a_dict():
    def names(problems):
        return [row["problem"] for row in compare(problems, script(), seeds=1).rows]

    assert names([Corner(), "g05", "equality"]) == ["Corner", "g05", *suite("equality")]
    assert names(suite("g")) == list(suite("g"))
    assert names({"mine": Corner(), "theirs": "g06"}) == ["mine", "theirs"]


def test_seeds_come_as_a_count_or_one_by_one():
    def seeds(given):
        return [run["seed"] for run in compare(Corner(), script(), seeds=given).runs]

    assert seeds(3) == [1, 2, 3]
    assert seeds(np.array([7, 0])) == [7, 0]


@pytest.mark.parametrize(
    ("others", "keywords", "words"),
    [
        (["g5"], {}, "Did you mean 'g05'"),
        ([Corner], {}, r"write Corner\(\)"),
        ([Corner()], {}, "Pass a dict with a name for each"),
        ([pymoo_problem("zdt1")], {}, "'ZDT1'.*single objective"),
        ([Problem(n_var=2)], {}, "bounds are missing"),
        ([], {"algorithms": [DE]}, r"write DE\(\)"),
        ([], {"algorithms": {}}, "algorithms is empty"),
        ([], {"algorithms": {1: DE()}}, "must be text"),
        ([], {"algorithms": "sres"}, "'SRES'"),
        ([], {"algorithms": lambda: DE()}, r"\(problem, seed, n_eval\)"),
        ([], {"algorithms": DE().setup(Corner())}, "already set up"),
        ([], {"algorithms": EMAugLag(journal="run.jsonl")}, "Leave journal= out"),
        ([], {"seeds": 0}, "seeds must be at least 1"),
        ([], {"seeds": [1, 1]}, "repeats the same run"),
        ([], {"seeds": [-1]}, "at least 0"),
        ([], {"n_eval": 0}, "n_eval"),
        ([], {"n_jobs": 0}, "n_jobs"),
        ([], {"tolerance": -1}, "tolerance"),
        ([], {"stop_at_target": "yes"}, "stop_at_target"),
    ],
)
def test_a_mistake_is_named_before_any_evaluation(others, keywords, words):
    problem = Corner()
    with pytest.raises((TypeError, ValueError), match=words):
        compare([problem, *others], **keywords)
    assert problem.seen == []
