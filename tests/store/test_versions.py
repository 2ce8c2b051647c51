"""Folders of each format version. A released version's fixture is never edited."""

import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy.optimize import rosen_der

import distopt
from distopt.store.schema import FORMAT_VERSION, PENDING
from tests.tables import assert_same_evaluations, assert_same_results, kill_migration, small

VERSION_1, VERSION_2, VERSION_3, IMPORTED_3 = (
    Path(__file__).with_name(f"version-{name}") for name in (1, 2, 3, "3-imported")
)
TABLES = ("trials", "members", "traces", "series")
OLD = {
    "repetitions": 2,
    "budget": {"evaluations": 30},
    "problems": [{"name": "sphere", "start": [3, 4]}],
    "methods": [{"name": "bb", "record": True}],
}
NEW = {"name": "new", "function": lambda x: x[0], "start": [1], "constraints": lambda x: 1 - x[0]}


@pytest.mark.parametrize("fixture", [VERSION_1, VERSION_2, VERSION_3, IMPORTED_3])
def test_a_folder_opens_whole_and_is_left_as_it_is(fixture, cli):
    shutil.copytree(fixture, "old")
    for table in {part.parent.name for part in fixture.glob("*/part-*")}:
        stored, loaded = pd.read_parquet(fixture / table), distopt.load("old", table=table)
        assert len(stored) == len(loaded) > 0
        assert set(stored) <= set(loaded)
    assert cli("report", "old", "--format", "html").code == 0
    for file in filter(Path.is_file, fixture.rglob("*")):
        assert Path("old", file.relative_to(fixture)).read_bytes() == file.read_bytes()


def test_what_version_1_holds(cli):
    trials = distopt.load(VERSION_1).set_index(["problem_label", "label"])
    assert trials["status"].value_counts().to_dict() == {
        "budget": 4,
        "converged": 2,
        "error": 2,
        "skipped": 4,
    }
    assert trials.loc[("sphere n=2", "bb"), "f_best"].max() < 1e-20
    assert trials[["violation", "feasible", "penalty", "maximum"]].isna().all(axis=None)
    assert not trials["maximise"].any()
    assert "ZeroDivisionError" in cli("report", VERSION_1).out
    alone = distopt.statistics.summary(
        distopt.statistics.rejudge(pd.read_parquet(VERSION_1 / "trials"))
    )
    assert alone["successes"].sum() == 2


def test_what_version_2_holds(cli):
    trials = distopt.load(VERSION_2).set_index(["problem_label", "label"]).sort_index()
    assert trials.loc[("fence", "de"), "feasible"].all()
    assert trials.loc[("fence", "de"), "maximum"].tolist() == [50, 50]
    assert trials.loc[("fence", "mls"), "penalty"].tolist() == [1e6, 1e6]
    assert trials.loc["impossible", "violation"].min() >= 1
    [flat] = trials[trials["target"] == "gradient"].itertuples()
    assert flat.gradient_norm == pytest.approx(np.abs(rosen_der(flat.x_best)).max(), abs=1e-12)
    calls = distopt.load(VERSION_2, table="evaluations")
    assert len(calls) == len(pd.read_parquet(VERSION_2 / "evaluations")) == 240
    assert calls["f"].tolist() == [x[0] * x[1] for x in calls["x"]]
    assert "posts = " in cli("report", VERSION_2).out
    costly = trials.loc[trials["trial_id"].isin(calls["trial_id"])].index[0][0]
    report = distopt.Report(VERSION_2, problem=costly)
    assert report.best()["objective"] == calls.query("feasible")["f"].max()
    assert report.table("constraints")["met"].all()


def test_what_version_3_holds():
    """tests/release/3/study has the formulas."""
    calls = distopt.load(VERSION_3, table="evaluations")
    plates = calls[calls["x"].map(len) == 5]
    width, layers, metal, gauge, holes = np.vstack(plates["x"]).T
    assert (plates["status"] == "error").tolist() == (holes == 8).tolist()
    ok = (holes < 8) & (width <= 5.5)
    masses = (np.where(metal, 3, 8) * width * layers * gauge - 0.1 * holes)[ok]
    assert [outputs["mass"] for outputs in plates["outputs"][ok]] == pytest.approx(masses)
    assert (plates["status"][~ok] == "ok").any()
    # Four trials are asynchronous. One of them first evaluated the open row of tried.csv.
    assert calls["arrival"].count() == 4 * 24 - 1
    strong = plates["outputs"][ok].map(lambda outputs: outputs["load"] >= 14)
    best = distopt.Report(VERSION_3).best("stronger plate")
    assert best["objective"] == pytest.approx(masses[strong].min())

    trials = distopt.load(VERSION_3, IMPORTED_3)
    confirmed = calls[calls["kind"] == "confirmation"].groupby("trial_id", sort=False)["f"]
    noisy = trials[trials["confirmations"] == 3]
    assert noisy["f_best"].tolist() == pytest.approx(confirmed.mean().tolist())
    assert noisy["f_std_error"].tolist() == pytest.approx(confirmed.sem().tolist())
    on_cec = trials[trials["problem"] == "cec2017"]
    assert on_cec["problem_label"].nunique() == 1
    assert on_cec["trace"].tolist() == ["both", "both", "checkpoints", "checkpoints"]
    assert on_cec["f_error"].tolist()[2:] == [62_500.5, 125_000.5]


def test_the_ids_of_version_1_still_name_the_same_trials(cli, write):
    shutil.copytree(VERSION_1, "old")
    ran = cli("run", write("e.json", json.dumps(OLD)), "--out", "old", "--dry-run")
    assert "0 of 2 trials would run" in ran.out
    assert json.loads(Path("old/manifest.json").read_text())["format_version"] == 1


def assert_old_and_new_rows_mix(folder):
    old, mixed = pd.read_parquet(VERSION_1 / "trials"), pd.read_parquet(f"{folder}/trials")
    assert len(mixed) == len(old) + 2
    assert mixed["feasible"].dropna().tolist() == [True, True]
    kept = mixed.set_index("trial_id", drop=False).loc[old["trial_id"], old.columns]
    pd.testing.assert_frame_equal(kept.reset_index(drop=True), old, check_dtype=False)
    assert pd.read_parquet(f"{folder}/members")["violation"].count() == 2
    assert json.loads(Path(folder, "manifest.json").read_text())["format_version"] == FORMAT_VERSION
    assert not Path(folder, "damaged").exists()


@pytest.mark.parametrize("merging", [True, False])
def test_version_1_resumes_and_mixes_with_new_rows(serial, monkeypatch, merging):
    if not merging:  # As with parts that are full.
        monkeypatch.setattr("distopt.store.writer.compact", lambda *_: None)
    shutil.copytree(VERSION_1, "old")
    serial(OLD | {"problems": [*OLD["problems"], NEW]}, "old")
    assert_old_and_new_rows_mix("old")


@pytest.mark.parametrize("files_replaced", range(3))
def test_a_migration_that_is_killed_loses_nothing(serial, write, files_replaced):
    shutil.copytree(VERSION_1, "old")
    write("e.json", json.dumps(OLD))
    kill_migration("old", files_replaced)
    upgraded = ["feasible" in pd.read_parquet(f"old/{table}") for table in TABLES[:2]]
    assert upgraded == [files_replaced > 1, False]
    assert_same_results(VERSION_1, "old")
    serial(OLD | {"problems": [*OLD["problems"], NEW]}, "old")
    assert_old_and_new_rows_mix("old")
    assert not [name for name in os.listdir("old") if "unfinished" in name]


@pytest.mark.parametrize("files_replaced", range(5))
def test_nor_does_one_from_version_2(serial, write, files_replaced):
    shutil.copytree(VERSION_2, "old")
    write("e.json", json.dumps(OLD))
    kill_migration("old", files_replaced)
    tables = ("trials", "members", "evaluations")
    upgraded = ["outputs" in pd.read_parquet(f"old/{table}") for table in tables]
    assert upgraded == [files_replaced > at for at in (1, 2, 3)]
    version = json.loads(Path("old/manifest.json").read_text())["format_version"]
    assert version == (3 if files_replaced else 2)
    assert_same_evaluations(VERSION_2, "old")
    named = NEW | {"function": lambda x: {"y": x[0]}, "objective": "y", "costly": True}
    serial(OLD | {"problems": [named], "budget": {"evaluations": 3}}, "old")
    for table in tables:
        old, mixed = pd.read_parquet(VERSION_2 / table), pd.read_parquet(f"old/{table}")
        assert mixed["outputs"].isna().tolist() == mixed["trial_id"].isin(old["trial_id"]).tolist()
        kept = mixed.loc[mixed["outputs"].isna(), old.columns].reset_index(drop=True)
        pd.testing.assert_frame_equal(kept, old, check_dtype=False)
    assert not Path("old/damaged").exists()


def test_finished_members_of_version_1_are_taken_up(serial, monkeypatch):
    starts = []

    def stop_at_the_third(objective, x0, rng):
        starts.append(x0[0])
        objective(x0)
        if len(starts) == 3:
            os.kill(os.getpid(), 2)

    unchanging = SimpleNamespace(digest="one", unknown=[], libraries=[])
    monkeypatch.setattr("distopt.usercode.code.fingerprint", lambda _: unchanging)
    experiment = small(repetitions=1, methods=[{"function": stop_at_the_third, "members": 6}])
    with pytest.raises(KeyboardInterrupt):
        serial(experiment)
    for file in Path("out/pending").iterdir():
        pq.write_table(
            pq.read_table(file, schema=PENDING).drop_columns(["standings", "outputs"]), file
        )
    assert serial(experiment)["evaluations"].tolist() == [6]
    assert starts.count(starts[0]) == 1


def test_a_newer_format_is_refused_by_name(serial):
    serial(small())
    Path("out/manifest.json").write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
    for use in (lambda: distopt.load("out"), lambda: serial(small())):
        with pytest.raises(distopt.InputError, match=r"format version 4, .* up to version 3"):
            use()


def test_a_text_column_with_nothing_in_it_holds_none_as_it_always_did(serial):
    [trial] = serial(small(repetitions=1)).itertuples()
    assert trial.error is None and trial.norm is None
