"""Files as people save them give the plan of the clean file."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from distopt.errors import InputError
from distopt.experiment.expand import expand
from distopt.experiment.given import read_experiment
from distopt.text.settings import read_number

CLEAN = """\
name: café
repetitions: 2
tolerance: 0.000001
stop_at_target: true
budget: {evaluations: 100000}
problems:
  - {name: six_hump_camel, start: [0.5, 1]}
methods:
  - {name: msdm, gamma: 0.25}
  - {name: scipy, solver: L-BFGS-B}
"""
AS_JSON = {
    "name": "café",
    "repetitions": "2",
    "tolerance": 1e-6,
    "stop_at_target": True,
    "budget": {"evaluations": 1e5},
    "problems": [{"name": "six_hump_camel", "start": [0.5, 1]}],
    "methods": [{"name": "msdm", "gamma": 0.25}, "scipy"],
}
FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "old mac line ends": CLEAN.replace("\n", "\r").encode(),
    "decomposed accent": CLEAN.replace("é", "e\u0301").encode(),
    "json": json.dumps(AS_JSON, indent="\t").encode(),
    **{
        new: CLEAN.replace(old, new).encode()
        for old, new in [
            ("0.000001", "1e-6"),
            ("0.000001", "1.0E-06"),
            ("0.000001", "0,000001"),
            ("0.000001", "'1e-6'"),
            ("100000", "1e5"),
            ("100000", "100_000"),
            ("100000", "100 000"),
            ("true", "Yes"),
            ("true", "TRUE \t"),
            ("six_hump_camel", "Six-Hump Camel"),
            ("msdm, gamma", "MSDM, Gamma"),
            ("L-BFGS-B", "l-bfgs-b"),
            ("stop_at_target", "Stop-At-Target"),
            ("repetitions: 2", "repetitions:\u00a02.0"),
            ("name: café", "---\n# a title\n\nname: café"),
            ("{name: msdm, gamma: 0.25}", "{<<: {name: msdm, gamma: 0.5}, gamma: .25}"),
        ]
    },
}


def plan_of(path):
    plan = expand(read_experiment(path))
    return plan.header.name, plan.columns()


@pytest.mark.parametrize("form", FORMS)
def test_experiment_forms(tmp_path, write, form):
    (tmp_path / "mes expériences").mkdir()
    path = tmp_path / "mes expériences" / "essai 1.yaml"
    path.write_bytes(FORMS[form])
    assert plan_of(path) == plan_of(write("clean.yaml", CLEAN))
    assert plan_of(path)[0] == "café"
    assert bool(read_experiment(path).notes) == (form == "cp1252")


TABLE = """\
problem,method,figure,published,rule,note
six_hump_camel,msdm,best,-1.0316,digits,déjà vu
six_hump_camel,msdm,mean_evaluations,1250,factor,
"""
SEMICOLONS = TABLE.replace(",", ";").replace(".", ",")
TABLES = {
    **{name: TABLE.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "cp1252")},
    **{
        name: text.encode()
        for name, text in {
            "semicolons and decimal commas": SEMICOLONS,
            "thousands with points": SEMICOLONS.replace("1250", "1.250"),
            "thousands with commas": TABLE.replace("1250", '"1,250"'),
            "excel's hint": "sep=;\n" + SEMICOLONS,
            "tabs": TABLE.replace(",", "\t"),
            "title and empty rows": "Table 2, from the paper\n\n"
            + TABLE.replace("\n", "\n,,,,,\n"),
            "capitals and spaces": TABLE.upper().replace(",", " , ").replace("DÉJÀ VU", "déjà vu"),
            "windows line ends": TABLE.replace("\n", "\r\n"),
            "minus sign": TABLE.replace("-", "\u2212"),
            "a row with no figure": TABLE + "six_hump_camel,msdm,worst,-,digits,",
            "empty columns": TABLE.replace("\n", ",,\n"),
        }.items()
    },
}


def figures(tmp_path, write, table):
    (tmp_path / "tab lé.csv").write_bytes(table)
    return expand(read_experiment(write("e.yaml", CLEAN + "published: tab lé.csv"))).resolved[
        "published"
    ]


@pytest.mark.parametrize("form", TABLES)
def test_published_table_forms(tmp_path, write, form):
    read = figures(tmp_path, write, TABLES[form])
    assert [
        (f["problem"], f["method"], f["figure"], f["value"], f["unit"], f["rule"], f["note"])
        for f in read
    ] == [
        ("six_hump_camel", "msdm", "best", -1.0316, 1e-4, "digits", "déjà vu"),
        ("six_hump_camel", "msdm", "mean_evaluations", 1250, 1, "factor", ""),
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SEMICOLONS.replace("-1,0316", "-1,032"), r"csv:2: .*'-1,032' can be read two ways"),
        (TABLE.replace("digits", "digit"), r"csv:2: .*Did you mean 'digits'"),
        (TABLE.replace("1250", "n/a"), r"csv:3: .*not a number"),
        (TABLE.replace("-1.0316", "-1,0316"), r"csv:2: this row has more cells than the header"),
        (TABLE.replace(",rule", ",test"), r"csv:1: the header has no column 'rule'"),
        (TABLE.replace("déjà", '"déjà'), r"csv:\d: a quote"),
        (
            TABLE.replace("factor", "rate"),
            r"csv:3: the rule 'rate' needs the figure success_percent",
        ),
    ],
)
def test_a_doubtful_table_is_refused_by_line(tmp_path, write, table, message):
    with pytest.raises(InputError, match=message):
        figures(tmp_path, write, table.encode())


@pytest.mark.parametrize(
    "name", ["Опыт".encode("cp1251"), "实验".encode("gbk"), "é".encode() + b" \xe9"]
)
def test_an_encoding_that_cannot_be_told_is_refused(tmp_path, name):
    (tmp_path / "e.yaml").write_bytes(b"seed: 1\nname: " + name)
    with pytest.raises(InputError, match=r"e\.yaml:2: .*Save it as UTF-8"):
        read_experiment("e.yaml")


def test_names_stay_text_and_parameters_keep_their_types(write):
    text = '{name: 1.10, description: "\\ud83d\\ude00", problems: [{parameters: {name: 3}}]}'
    experiment = read_experiment(write("e.yaml", text))
    assert (experiment.header.name, experiment.header.description) == ("1.10", "😀")
    assert experiment.content["problems"] == [{"parameters": {"name": 3}}]


@given(st.floats(allow_nan=False, allow_infinity=False) | st.integers())
def test_numbers_come_back_as_python_prints_them(number):
    assert read_number(repr(number)) == number
    assert type(read_number(repr(number))) is type(number)


def one_figure(tmp_path, write, cell, figure="mean"):
    table = f'problem,method,figure,published,rule\nsix_hump_camel,msdm,{figure},"{cell}",digits'
    return [(f["figure"], f["value"], f["unit"]) for f in figures(tmp_path, write, table.encode())]


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "1.2\u00d710^-3",
            "1.2 x 10-3",
            "1.2 \u00d7 10\u22123",
            "1.2\u00b710\u207b\u00b3",
            "1,2 X 10^(-3)",
        ),
        *("1.2*10**-3", r"$1.2\times 10^{-3}$", "1.2D-03", "1.2 E\u201303"),
    ],
)
def test_powers_of_ten(tmp_path, write, cell):
    assert one_figure(tmp_path, write, cell) == [("mean", 1.2e-3, 1e-4)]


@pytest.mark.parametrize(
    "cell",
    [
        "1.76 \u00b1 0.76",
        "1,76+/-0,76",
        r"$1.76 \pm 0.76$",
        "(17.6 \u00b1 7.6)\u00d710^-1",
        "1.76E+00\u00b17.6E-01",
    ],
)
def test_a_mean_with_its_spread(tmp_path, write, cell):
    assert one_figure(tmp_path, write, cell) == [("mean", 1.76, 0.01), ("std", 0.76, 0.01)]


@pytest.mark.parametrize(
    "cell", ["2 x 100", "1.2 x 10", "1 \u00b1", "\u00b1 1", "1 \u00b1 2 \u00b1 3", "10-3"]
)
def test_what_only_looks_like_those_is_refused(tmp_path, write, cell):
    with pytest.raises(InputError, match=r"csv:2: .*not a number"):
        one_figure(tmp_path, write, cell)


def test_whatever_is_not_judged_gets_a_word(tmp_path, write):
    more = "six_hump_camel,msdm,worst,,digits\n" + "six_hump_camel,msdm,median,,digits\n"
    write("t.csv", TABLE + more + "six_hump_camel,msdm,steps,5 +- 1,exact")
    notes = " ".join(expand(read_experiment(write("e.yaml", CLEAN + "published: t.csv"))).notes)
    for words in (
        "4 (worst of msdm",
        "5 (median of msdm",
        "t.csv:6: the value after the plus-minus",
    ):
        assert words in notes
