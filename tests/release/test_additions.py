"""What later releases add must leave the first one's ids and users' methods as they are."""

from dataclasses import dataclass

import pydantic

import distopt
from distopt.experiment import expand, groups
from distopt.experiment.schema import Rules
from distopt.methods.catalog import METHODS
from distopt.objective.budget import Budget
from distopt.problems.spec import ProblemSpec
from distopt.text.settings import Settings
from tests.tables import ids, small


def test_a_new_setting_of_a_method_enters_ids_only_off_its_default(monkeypatch):
    before = ids(small(methods=["de"]))

    class Later(METHODS["de"]):
        dither: float = 0.5

    monkeypatch.setitem(METHODS, "de", Later)
    assert ids(small(methods=["de"])) == before
    assert ids(small(methods=[{"name": "de", "dither": 0.5}])) == before
    assert ids(small(methods=[{"name": "de", "dither": 0}])).isdisjoint(before)


def test_a_new_rule_or_limit_enters_ids_only_off_its_default(monkeypatch):
    before = ids(small())

    class LaterBudget(Budget):
        restarts: int = 3

    class LaterRules(Rules):
        power: float = 2
        budget: LaterBudget = LaterBudget()

    monkeypatch.setattr(expand, "Budget", LaterBudget)
    monkeypatch.setattr("distopt.experiment.entries.budget.Budget", LaterBudget)
    monkeypatch.setattr(groups, "Rules", LaterRules)
    assert ids(small()) == ids(small(groups=[{"power": 2}])) == before
    assert ids(small(groups=[{"power": 1}])) > before
    assert ids(small(budget={"evaluations": 200, "restarts": 3})) == before
    assert ids(small(budget={"evaluations": 200, "restarts": 0})).isdisjoint(before)


def test_a_new_field_of_a_problem_enters_ids_only_off_its_default():
    @dataclass(frozen=True, kw_only=True)
    class Later(ProblemSpec):
        feasibility: float = 1e-6
        smooth: bool = True

    assert Later(name="sphere", dimension=2, minimum=0.0).settings() == {"minimum": 0}
    assert Later(name="sphere", dimension=2, smooth=False).settings() == {"smooth": False}


def test_the_base_of_users_methods_takes_no_further_name():
    taken = {*dir(distopt.Method), *distopt.Method.model_fields} - {*dir(pydantic.BaseModel)}
    assert {name for name in taken if name[0] != "_"} == {"members", "record", "needs", "run"}
    assert distopt.Method.__bases__ == (Settings,)
