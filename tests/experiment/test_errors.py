"""Bad input: exit code 2, the file and line, the fix, and nothing written."""

import re
from pathlib import Path

import pytest

GOOD = {"head": "seed: 1", "problem": "{name: sphere, dimension: 2}", "method": "de"}
LINES = {"head": 1, "problem": 3, "method": 5}
BOMB = (
    "{a0: &a0 [x, x, x, x], "
    + ", ".join(f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]" for i in range(1, 12))
    + "}"
)
HUNDRED = list(range(4, 104))
CASES = [
    ("head", "repetitons: 3", "Did you mean 'repetitions'"),
    ("head", "runs: 3", "Did you mean 'repetitions'"),
    ("head", "repetitions: many", "expected an integer, not 'many'"),
    ("head", "repetitions: 2.5", "expected an integer"),
    ("head", "repetitions: true", "expected a number, not true"),
    ("head", "repetitions: 0", "greater than or equal to 1"),
    ("head", "repetitions: 1,000", "can be read two ways"),
    ("head", "repetitions: 1e12", "less than or equal to 2000000"),
    ("head", "tolerance: .nan", "finite number"),
    ("head", "budget: 1000", "say what the number limits"),
    ("head", "budget: {evals: 10}", "Did you mean 'evaluations'"),
    ("head", "budget: {evaluations: 10,000}", "a comma ends a value"),
    ("head", "budget: {evaluations:100}", "space after the colon"),
    ("head", "budget: {cost: 1, cost: 2}", "given twice"),
    ("head", "budget: {cost: 1, Cost: 2}", "given twice"),
    ("head", "resources: {memory: 4}", "with a unit"),
    ("head", "published: nowhere.csv", "there is no file"),
    ("head", "seed: !!python/object/apply:os.mkdir [made]", "is not allowed"),
    ("head", f"seed: {BOMB}", "expands to more than"),
    ("head", "seed: &loop [*loop]", "nested more than"),
    ("head", "seed: *nowhere", "not valid YAML"),
    *(
        ("problem", f"{{function: 'math:fsum', {keys}}}", hint)
        for keys, hint in [
            ("variables: {k: {bounds: [0.2, 0.8], integer: true}}", "no integer lies between"),
            (
                "variables: {a: {bounds: [-1, 1], log: true}}",
                "a: a logarithmic range must lie above",
            ),
            (
                "variables: {a: {bounds: [0, 1], log: true}}",
                "a: a logarithmic range must lie above",
            ),
            ("variables: {a: {bounds: [0, 1], int: true}}", "Did you mean 'integer'"),
            ("variables: {a: {log: true}}", "a: expected [low, high]"),
            ("variables: {a: 3}", "To hold the variable constant, write [3, 3]"),
            ("variables: {a: [2, 1]}", "a: the lower limit 2 is not below the upper limit 1"),
            ("variables: {a: [1, 2, 4]}", "a: expected [low, high]"),
            ("variables: [a, b]", "expected one `name: range` entry"),
            ("variables: {a: [0, 1]}, bounds: [0, 1]", "cannot be combined with `variables`"),
            ("variables: {a: [0, 1]}, dimension: 2", "entries under `variables`, which is 1"),
            ("variables: {a: [0, 1]}, parameters: {a: 1}", "'a' is also the name of a variable"),
            ("variables: {a: [0, null]}", "cannot choose a starting point"),
            ("variables: {span: [0, 1]}, start: {spam: 0}", "Did you mean 'span'"),
            ("variables: {a: [0, 1], b: [0, 1]}, start: {a: 0}", "Give a value for b"),
            ("variables: {a: [0, 1]}, start: {a: 2}", "start: a is 2, outside"),
            ("variables: {k: {bounds: [0, 3], integer: true}}, start: 0.5", "k is an integer"),
            ("start: [0], maximise: true, minimum: 0", "Write `maximum` instead"),
            ("start: [0], maximum: 0", "needs `maximise: true`"),
            ("start: [0], evaluation_timeout: 10", "needs `costly: true`"),
            ("start: [0], costly: true, evaluation_timeout: 0", "greater than 0"),
            ("start: [0], penalty: 10", "needs `constraints`"),
            ("start: [0], constraints: x <= 1", "list it under `variables`"),
        ]
    ),
    ("problem", "{name: beale, constraints: 'math:fsum'}", "applies only to your own function"),
    ("method", "{name: bb, penalty: -1}", "penalty: expected greater than or equal to 0"),
    ("head", "suite: bbob", "Did you mean 'problems'"),
    ("problem", "{suite: bbob, dimension: 2}", "Did you mean 'name'"),
    ("problem", "grewank", "Did you mean 'griewank'"),
    ("problem", "beale, zettl", "use square brackets: [beale, zettl]"),
    ("problem", "sphere: {dimension: 2}", "write `name: sphere`"),
    ("problem", "{name: sphere, x0: [1, 2]}", "Did you mean 'start'"),
    ("problem", "{name: sphere, bounds: [(0, 1), (0, 2)]}", "square brackets"),
    ("problem", "{name: bbob, dimension: 2}", "id: bbob is a suite, so it needs an `id`"),
    ("problem", "{function: 'model.py::loss', start: [1]}", "expected 'file.py:name'"),
    ("problem", "sphere", "needs a dimension"),
    ("problem", "{name: powell, dimension: 3}", "not defined in dimension 3. It accepts 4"),
    ("problem", "{name: sphere, dimension: []}", "the list is empty"),
    ("problem", "{name: sphere, dimension: 1e9}", "less than or equal to 1000000"),
    ("problem", "{name: sphere, dimension: 1e4, rotate: true}", "limit is 3,000"),
    (
        "problem",
        "{name: sphere, dimension: 2, bounds: [5, -5]}",
        "5 is not below the upper limit -5",
    ),
    ("problem", "{name: sphere, dimension: 2, domain: [0, .inf]}", "must be finite"),
    (
        "problem",
        "{name: sphere, dimension: 2, start: [1, 2, 3]}",
        "length 3, but the dimension is 2",
    ),
    ("problem", "{name: sphere, start: [1, .nan]}", "expected a number"),
    ("problem", "{name: sphere, start: [1, 9], bounds: [0, 2]}", "coordinate 2 is 9, outside"),
    ("problem", "{name: x_cos_x, start: 7}", "outside the bounds"),
    ("problem", "{name: sphere, start: [0,05, 1]}", "read as two numbers"),
    ("problem", "{name: sphere, start: [0,5, 1,5]}", "read as two numbers"),
    ("problem", "{name: bbob, id: 25, dimension: 2}", "1 to 24"),
    ("problem", "{name: cutest, id: ROSENBROCK}", "Did you mean 'ROSENBR'"),
    ("problem", "{function: modle.py:loss, start: [1]}", "Did you mean 'model.py'"),
    ("problem", "{function: model.py:los, start: [1]}", "Did you mean 'loss'"),
    ("problem", "{function: model.py, start: [1]}", "expected 'file.py:name'"),
    ("problem", "{function: broken.py:loss, start: [1]}", "broken.py:2 is not valid Python"),
    ("problem", "{function: nomodule:loss, start: [1]}", "no module 'nomodule'"),
    ("problem", "{function: model.py:loss, dimension: 2}", "cannot choose a starting point"),
    ("problem", "{function: model.py:loss, start: [1], parameters: {a: .nan}}", "NaN"),
    ("method", "pdsm", "Did you mean 'psdm'"),
    ("method", "nelder mead", "write {name: scipy, solver: Nelder-Mead}"),
    ("method", "de, bb", "use square brackets: [de, bb]"),
    ("method", "de: {population: 20}", "Write `name: de`"),
    ("method", "{name: de, maxiter: 20}", "`budget: {iterations: 100}`"),
    ("method", "{name: scipy, method: BFGS}", "Did you mean 'solver'"),
    ("method", "{name: scipy, solver: TNC, options: {maxiter: 3}}", "no option 'maxiter'"),
    ("method", "{function: model.py:swapped}", "in that order"),
    ("method", "{name: msdm, gama: 0.1}", "Did you mean 'gamma'"),
    ("method", "{name: msdm, gamma: .nan}", "NaN"),
    ("method", "{name: msdm, gamma: [0.5, true]}", "not true"),
    ("method", "{name: msdm, gamma: [0.5, auto]}", "not 'auto'"),
    ("method", "{name: msdm, gamma: [0.5, null]}", "not nothing"),
    ("method", "{name: scipy, solver: LBFGS}", "Did you mean"),
    ("method", "{name: scipy, options: {max_iter: 3}}", "Did you mean 'maxiter'"),
    ("method", "{function: model.py:loss}", "must be a function (objective, x0, rng"),
    ("method", "{function: model.py:walk, stride: 2}", "unknown setting 'stride'"),
    ("method", "{function: failing.py:walk}", "failing.py:1. ModuleNotFoundError"),
    (
        "method",
        f"{{name: gpr, rounds: {HUNDRED}, members: {HUNDRED}, spread: {HUNDRED}}}",
        "combinations, but the limit is",
    ),
]


@pytest.fixture
def refused(cli, write):
    write(
        "model.py",
        "def loss(x): return 0\ndef walk(objective, x0, rng, step=1): pass\n"
        "def swapped(x0, objective, rng): pass",
    )
    write("broken.py", "import math\ndef loss(x) return 0")
    write("failing.py", "import nowhere\ndef walk(objective, x0, rng): pass")

    def refused(text=None, **parts):
        text = text or "{head}\nproblems:\n  - {problem}\nmethods:\n  - {method}\n".format(
            **GOOD | parts
        )
        result = cli("run", write("e.yaml", text).name)
        assert (result.code, result.out) == (2, "")
        assert not Path("results").exists()
        assert not Path("made").exists()
        return result.err

    return refused


@pytest.mark.parametrize(("part", "text", "hint"), CASES, ids=lambda value: value[:50])
def test_error(refused, part, text, hint):
    message = refused(**{part: text})
    assert message.startswith(f"error: e.yaml:{LINES[part]}: ")
    assert hint in message


@pytest.mark.parametrize(
    ("parts", "pattern"),
    [
        ({"text": "#" * 1_000_001}, "larger than the limit"),
        ({"text": "seed: " + "[" * 100_000}, "nested more than"),
        ({"text": "# nothing"}, "is empty"),
        ({"text": "- de"}, "expected `key: value` pairs"),
        ({"text": "methods: [de]"}, "'problems' is missing"),
        ({"text": "methods:\n\t- de"}, "e.yaml:2: .*not tabs"),
        (
            {"head": "repetitions: 2e6", "method": "{name: de, population: [10, 20]}"},
            "4,000,000 trials",
        ),
        ({"problem": "{name: sphere, dimension: 1e6}", "method": "mls"}, "e.yaml:5: .*arrays of"),
        ({"head": "budget: {evaluations: 100}", "method": "mls"}, "e.yaml:5: .*cannot be split"),
        ({"method": "{name: de, label: a}\n  - {name: de, label: b}"}, "e.yaml:6: .*another label"),
    ],
)
def test_error_of_a_whole_file(refused, parts, pattern):
    assert re.search(pattern, refused(**parts))
