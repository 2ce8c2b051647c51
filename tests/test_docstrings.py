"""Every public name has a complete docstring in NumPy's style, and its examples run."""

import doctest
import inspect
import pydoc
import re
from functools import cached_property

import pytest

import distopt
from distopt.methods.catalog import METHODS
from distopt.methods.users import method_class
from tests.tables import ROOT

MODULES = (distopt, distopt.statistics, distopt.testing)
CLASSES = (distopt.Method, distopt.Objective, distopt.Report)


def documented_things():
    things = {module.__name__: module for module in MODULES}
    for module in MODULES:
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for cls in CLASSES:
        for name, member in vars(cls).items():
            is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
            if is_code and (name == "__call__" or not name.startswith("_")):
                things[f"distopt.{cls.__name__}.{name}"] = member
    return things


def promised_names():
    """The full name of everything on the `python` lines of public-surface.txt."""
    text = (ROOT / "tests/public-surface.txt").read_text()
    names = re.findall(r"^python ((?:distopt|[A-Z]\w+)\.[\w.]+)", text, re.MULTILINE)
    return {f"distopt.{name.removeprefix('distopt.')}" for name in names}


THINGS = documented_things()
FUNCTIONS = [name for name, thing in THINGS.items() if inspect.isfunction(thing)]


def section(thing, title):
    text = inspect.cleandoc(thing.__doc__)
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^[\w ]+\n---+\n|\Z)", text, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def entries(thing, title):
    """The names in a section. An entry without a description is not found."""
    return re.findall(r"^(\*{0,2}\w+)(?: : .+)?\n {4}\S", section(thing, title), re.MULTILINE)


def parameters(thing):
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    given = inspect.signature(thing).parameters.values()
    return [stars.get(p.kind, "") + p.name for p in given if p.name != "self"]


@pytest.mark.parametrize("name", THINGS)
def test_the_docstring_has_an_example_that_runs_by_itself(name):
    text = inspect.cleandoc(THINGS[name].__doc__)
    assert re.match(r".+\.\n\n", text), "start with a summary of one line"
    assert ">>> " in section(THINGS[name], "Examples")
    examples = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
    runner, output = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    assert not runner.run(examples, out=output.append).failed, "".join(output)


def test_every_other_public_name_is_an_attribute_with_a_description_and_an_example():
    for name in promised_names() - THINGS.keys() | {"distopt.Method.needs"}:
        owner, _, attribute = name.rpartition(".")
        assert attribute in entries(THINGS[owner], "Attributes")
        assert re.search(rf"\b{attribute}\b", section(THINGS[owner], "Examples"))


@pytest.mark.parametrize("name", [*FUNCTIONS, "distopt.Report"])
def test_the_documented_parameters_are_those_of_the_signature(name):
    assert entries(THINGS[name], "Parameters") == parameters(THINGS[name])


def test_the_documented_parameters_of_method_are_its_settings():
    assert entries(distopt.Method, "Parameters") == list(distopt.Method.model_fields)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_result_is_documented_if_there_is_one(name):
    returns = inspect.signature(THINGS[name]).return_annotation not in (None, "None")
    assert bool(section(THINGS[name], "Returns")) == returns


def test_every_column_of_a_statistic_is_documented():
    text = (ROOT / "tests/public-surface.txt").read_text()
    for name in distopt.statistics.__all__:
        described = section(getattr(distopt.statistics, name), "Returns")
        for column in re.findall(rf"^column {name}\.(\w+)$", text, re.MULTILINE):
            assert f"``{column}``" in described, name


def test_no_method_is_described_by_the_docstring_of_the_base_class(cli):
    class Mine(distopt.Method):
        pass

    first_words = distopt.Method.__doc__[:30]
    assert first_words not in cli("list", "methods").out
    assert first_words not in pydoc.render_doc(Mine)
    for method in (*METHODS.values(), Mine, method_class(lambda objective, x0, rng: None)):
        assert first_words not in (method.__doc__ or "")
