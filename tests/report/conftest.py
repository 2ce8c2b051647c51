import pytest

import distopt

HOSTILE = [
    "<script>alert(1)</script><img src=x onerror=alert(2)>",
    r"100% $x_1$ & \input{/etc/passwd} #1 ~ ^ }",
    "=HYPERLINK(1);@SUM(A1)",
    "\x1b[31m[bold]red|*é*\n\N{GREEK SMALL LETTER ALPHA} 中 😀",
    "_hidden",
]


def fails(x):
    raise ValueError(HOSTILE[0] + HOSTILE[3])


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    """Results with hostile text everywhere, exact zeros, infinities and 20 methods."""
    folder = tmp_path_factory.mktemp("hostile")
    table = folder / "paper.csv"
    table.write_text(
        f"problem,method,figure,published,rule,note\nsphere,bb,best,1e-3,none,{HOSTILE[1]}"
    )
    methods = [
        {"name": "de", "population": 4 + at, "label": text} for at, text in enumerate(HOSTILE)
    ]
    methods += [
        {"name": "ga", "population": list(range(4, 17))},
        {"name": "bb", "record": True},
        "cma",
    ]
    experiment = {
        "name": HOSTILE[0],
        "description": HOSTILE[3],
        "published": table,
        "claims": [{"text": HOSTILE[0], "method": "bb", "beats": "cma", "by": "f_error"}],
        "repetitions": 4,
        "budget": {"evaluations": 60},
        "problems": [
            {"name": "sphere", "start": [3, 4], "label": HOSTILE[1]},
            {
                "name": "zero",
                "function": lambda x: 0,
                "variables": {HOSTILE[1] + HOSTILE[0]: [0, 1]},
            },
            {
                "name": "infinite",
                "function": lambda x: float("inf"),
                "dimension": 2,
                "domain": [0, 1],
            },
            {"name": HOSTILE[2], "function": fails, "dimension": 2, "domain": [0, 1]},
        ],
        "methods": methods,
    }
    distopt.run(experiment, folder / "out", backend="serial")
    return folder / "out"
