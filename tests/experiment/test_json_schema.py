"""`distopt schema` accepts the files that distopt accepts, and rejects misspelt keys."""

import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from jsonschema.validators import validator_for
from ruamel.yaml import YAML

import distopt
from distopt.experiment.bundled import TEMPLATES, bundled_experiments
from distopt.experiment.expand import expand
from distopt.experiment.given import TOP_KEYS, read_experiment
from distopt.experiment.json_schema.document import experiment_schema
from distopt.methods.catalog import METHODS
from tests.tables import ROOT

FILES = {*bundled_experiments().values(), *(file for file, _ in TEMPLATES.values())}
TEXTS = {str(file.relative_to(ROOT)): file.read_text() for file in sorted(FILES)} | {
    f"{page.relative_to(ROOT)} {number}": block
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    for number, block in enumerate(re.findall(r"```yaml\n(.*?)```", page.read_text(), re.DOTALL))
    if re.search(rf"^({'|'.join(TOP_KEYS)}):", block, re.MULTILINE)
}
OWN = "function: 'math:fsum'"


@pytest.fixture(scope="module")
def validator():
    return Draft7Validator(experiment_schema())


def loaded(text, version=(1, 2)):
    yaml = YAML(typ="safe", pure=True)
    yaml.version = version
    return yaml.load(text)


def experiment(head="", problem="beale", method="de"):
    return f"{head}\nproblems:\n  - {problem}\nmethods:\n  - {method}\n"


def test_the_command_prints_a_valid_schema(cli):
    result = cli("schema")
    schema = json.loads(result.out)
    assert (result.code, result.err, schema) == (0, "", experiment_schema())
    assert validator_for(schema, default=None) is Draft7Validator
    Draft7Validator.check_schema(schema)
    references = set(re.findall(r'"\$ref": "(.*)"', result.out))
    assert references == {f"#/definitions/{name}" for name in schema["definitions"]}


@pytest.mark.filterwarnings("ignore::ruamel.yaml.error.MantissaNoDotYAML1_1Warning")
@pytest.mark.parametrize("name", TEXTS)
def test_bundled_and_documented_experiments_pass(validator, name):
    for version in [(1, 1), (1, 2)]:
        validator.validate(loaded(TEXTS[name], version))


@pytest.mark.parametrize(
    "parts",
    [
        {"head": "tolerance: '1e-6'\nrepetitions: 1e1\nseed: 100 000"},
        {"head": "Stop-At-Target: true\nsolved: Converged\nname: 2024\nbaseline:"},
        {"head": "stop_at_target: y\ntolerance: 1e\u22126\nseed: 100\u202f000"},
        {"head": "stop_at_target: yes\ntimeout: null\nclaims: []"},
        {"head": "budget: {evaluations: 2000 n, cost: 1e4*D, iterations: dim x 50}"},
        {"head": "budget: {iterations: n, cost: null}"},
        *({"head": f"target: gradient\nnorm: {norm}"} for norm in ["2", "inf", ".inf", "max"]),
        {"head": "resources: {cpus: 2, gpus: 0.5, memory: 1.5 GiB}"},
        {"head": "claims: {text: Better., method: de, beats: de, by: success}"},
        {"head": "groups: {methods: bb, budget: {cost: 10}}"},
        {"problem": "{name: Six-Hump Camel, shift: [true, false], start: [[0, 1], {repeat: [1]}]}"},
        {"problem": "{name: sphere, bounds: [[-inf, 1], [0, null]], start: 0, label: null}"},
        {"problem": "{name: classic, id: [1, f2], dimension: [2, 3]}"},
        {"problem": "{name: cutest, id: all, kind: [bounded, linear], max_dimension: 2}"},
        {"problem": f"{{{OWN}, start: [1], maximize: true, parameters: [{{a: 1}}, {{a: 2}}]}}"},
        {"problem": f"{{{OWN}, variables: {{a: {{bounds: [1, 9], log: true}}}}, start: {{a: 2}}}}"},
        {"problem": f"{{{OWN}, variables: {{a: {{choices: [0, 1, true]}}}}, start: [true]}}"},
        {"method": "{name: DE, Population: [10, 20], updating: Immediate, penalty: [1, null]}"},
        {"method": "{name: scipy, solver: [nelder mead, BFGS], options: {maxiter: 5}}"},
        {"method": "{name: cg, restart: [n, 5], beta: [PRP+, hz]}"},
        {"method": "{name: mls, direction: scalar}"},
        {"method": "{name: cg, beta: [fr, 'own.py:beta'], c2: 0.2}"},
        {"method": "{name: cg, beta: 'own.py:beta', t: [1, 2]}"},
        {"method": "{name: de, function: 'own.py:walk', step: [1, 2], beta: 3, members: 2}"},
        {"method": "{name: cg, Beta: 'own.py:beta', t: 2}"},
        {"method": "own.py:walk"},
    ],
    ids=str,
)
def test_other_forms_that_distopt_accepts_pass(validator, parts):
    Path("own.py").write_text(
        "def walk(objective, x0, rng, step=1, beta=0): pass\ndef beta(g, t=1): return 0"
    )
    Path("e.yaml").write_text(text := experiment(**parts))
    assert expand(read_experiment("e.yaml")).trial_count
    validator.validate(loaded(text))


@pytest.mark.parametrize(
    ("part", "text", "right", "wrong"),
    [
        ("head", "repetitions: 3", "repetitions", "repetitons"),
        ("head", "budget: {evaluations: 9}", "evaluations", "evalutions"),
        ("head", "resources: {cpus: 1}", "cpus", "cpu"),
        ("head", "groups: [{tolerance: 1}]", "tolerance", "tolerence"),
        ("head", "groups: [{budget: {cost: 9}}]", "cost", "costs"),
        ("head", "groups: [{methods: [{name: bb, memory: 1}]}]", "memory", "memroy"),
        ("head", "claims: [{text: a, method: de, beats: de, by: success}]", "beats", "beat"),
        ("problem", "{name: sphere, dimension: 2}", "dimension", "dimensions"),
        ("problem", f"{{{OWN}, variables: {{a: {{bounds: [1, 2], log: true}}}}}}", "log", "lg"),
        ("method", "{name: msdm, gamma: 0.2}", "gamma", "gama"),
        ("method", "{name: DE, population: 9}", "population", "sigma"),
        ("method", "{name: cg, beta: hz, restart: n}", "restart", "restarts"),
        ("method", "{name: mls, direction: scalar, tries: 2}", "tries", "trys"),
        # Wrong values.
        ("head", "repetitions: 3", "3", "many"),
        ("head", "budget: {evaluations: 9 n}", "9 n", "9 m"),
        ("method", "{name: de, mutation: [0.5, 1]}", "1", "3"),
        ("method", "{name: pso, topology: ring}", "ring", "rign"),
    ],
)
def test_what_distopt_rejects_fails(validator, part, text, right, wrong):
    assert validator.is_valid(loaded(experiment(**{part: text})))
    Path("e.yaml").write_text(mistaken := experiment(**{part: text.replace(right, wrong)}))
    assert not validator.is_valid(loaded(mistaken))
    with pytest.raises(distopt.InputError):
        expand(read_experiment("e.yaml"))


@pytest.mark.parametrize("name", METHODS)
def test_each_builtin_method_takes_its_own_settings_and_no_others(validator, name):
    entry = {"name": name, "label": "mine", **METHODS[name]().model_dump()}
    validator.validate({"methods": [entry]})
    assert not validator.is_valid({"methods": [entry | {"membres": 2}]})


def test_every_key_has_a_description_of_one_sentence(validator):
    def keys(schema):
        if isinstance(schema, dict):
            yield from (item for item in schema.get("properties", {}).items() if item[1])
            schema = [value for keyword, value in schema.items() if keyword != "if"]
        for part in schema if isinstance(schema, list) else ():
            yield from keys(part)

    found = list(keys(validator.schema))
    assert {"seed", "cost", "jitter", "log", "gamma", "class"} <= dict(found).keys()
    for key, schema in found:
        assert re.fullmatch(r"[A-Z](?!.*\. ).*\.", schema.get("description", "")), key


def test_descriptions_stay_out_of_the_fields_that_a_users_method_inherits():
    """The fields of a class that is defined in a notebook are part of its trials' ids."""
    experiment_schema()
    for method in [distopt.Method, *METHODS.values()]:
        assert not any(field.description for field in method.model_fields.values())


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_template_explains_the_schema_but_does_not_ask_an_editor_to_load_it(name):
    text = TEMPLATES[name][0].read_text()
    assert "`distopt schema > experiment.schema.json`" in text
    assert "`# yaml-language-server: $schema=experiment.schema.json`" in text
    assert not re.search(r"(^|\s)#\s*(yaml-language-server\s*:|\$schema)", text)
