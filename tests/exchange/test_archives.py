"""COCO's old data as a folder and in archives, and the safety of an import."""

import gzip
import io
import pickle
import tarfile
import zipfile
from pathlib import Path

import pytest

import distopt
from distopt.exchange.reading import archives
from distopt.store.parts import Part
from tests.exchange.files import OLD_COCO, OLD_DAT, OLD_INFO, histories, imported, put, put_all

INFO, DAT, TDAT = OLD_COCO


def tar(files, mode="w:gz", links=()):
    with tarfile.open("in.tgz", mode) as archive:
        for name, text in files.items():
            content = text if isinstance(text, bytes) else text.encode()
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
        for name, target in links:
            entry = tarfile.TarInfo(name)
            entry.type, entry.linkname = tarfile.SYMTYPE, target
            archive.addfile(entry)
    return "in.tgz"


def zipped(files):
    with zipfile.ZipFile("in.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name.replace("/", "\\"), text)
    return "in.zip"


def without_magic_numbers(files):
    content = bytearray(Path(tar(files, "w")).read_bytes())
    for at in (
        at for at in range(0, len(content), 512) if content[at + 257 : at + 262] == b"ustar"
    ):
        content[at + 257 : at + 265], content[at + 148 : at + 156] = bytes(8), b" " * 8
        content[at + 148 : at + 155] = b"%06o\0" % sum(content[at : at + 512])
    return put("in.tgz", gzip.compress(content))


def folder(files):
    put_all(files)
    return "in"


@pytest.mark.parametrize(
    "pack", [folder, tar, zipped, without_magic_numbers, lambda files: tar(files, "w:xz")]
)
def test_an_old_archive_with_windows_paths(pack):
    trials, notes = imported(pack(OLD_COCO))
    assert trials["problem_label"].tolist() == [f"bbob f1 n=2 instance={k}" for k in (1, 2)]
    assert trials["f_error"].tolist() == [1e-9, 7]
    assert trials["minimum"].tolist() == [79.48, 394.48]
    assert trials["evaluations"].tolist() == [60, 100]
    assert [[count for count, _ in own] for own in histories()] == [[1, 30, 57], [1, 100]]
    assert (trials["x_best"][0].tolist(), trials["x_best"][1]) == ([3, 4], None)
    for tolerance, ert in [(10, (30 + 1) / 2), (0.1, 30 + 100), (1e-8, 57 + 100)]:
        assert distopt.Report("theirs", tolerance=tolerance).table("effort")["ert"][0] == ert
    assert not notes


def test_the_runs_of_a_function_may_lie_in_several_folders():
    put_all(OLD_COCO)
    put_all(OLD_COCO | {INFO: OLD_INFO.replace(" 2:100|5.0e-001", " 3")}, "in/more")
    put("in/noisy.info", OLD_INFO.replace("funcId = 1,", "funcId = 101,"))
    trials, notes = imported()
    assert trials["problem_label"].str[-1].tolist() == ["1", "2", "1", "3"]
    assert trials["repetition"].tolist() == [0, 0, 1, 0]
    assert "did not record the end of 1 run" in notes
    assert "in/more/OLD have runs of OLD on the same problem and instance" in notes
    assert "noisy.info: distopt imports only COCO's noiseless suite" in notes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({INFO: "suite = 'bbob-biobj', " + OLD_INFO}, "not the suite 'bbob-biobj'"),
        (
            {INFO: OLD_INFO.replace("data_f1", "..\\..\\data_f1")},
            r"info:3: the data file .* missing",
        ),
        ({INFO: OLD_INFO.replace("2:100", "two")}, "info:3: expected a run"),
        ({DAT: OLD_DAT + OLD_DAT}, "list 2 runs .* has 4"),
        ({DAT: OLD_DAT + "101 +1.0\n"}, r"DIM2\.dat:7: expected"),
        ({DAT: OLD_DAT + "9 +7.5e+000 +7.5"}, r"DIM2\.dat:7: the file ends in the middle"),
        ({"table.csv": "problem,method,f\np,A,1\n"}, "Give --format coco or --format csv"),
    ],
)
def test_faulty_data_is_refused(changes, message):
    put("data_f1/bbobexp_f1_DIM2.dat", OLD_DAT)  # Outside the source.
    with pytest.raises(distopt.InputError, match=message):
        imported(folder(OLD_COCO | changes))


def test_a_run_whose_last_rows_are_missing_is_pointed_out():
    _, notes = imported(folder(OLD_COCO | {TDAT: OLD_COCO[TDAT].replace("\n100 ", "\n50 ")}))
    assert "the .tdat file is missing or incomplete" in notes


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_an_archive_is_only_data():
    strays = {
        "../outside.txt": "x",
        f"{Path.cwd()}/absolute.txt": "x",
        "a.pickle": pickle.dumps(Trap()),
    }
    Path("work").mkdir()
    trials, notes = imported(
        tar(OLD_COCO | strays, links=[("link.info", "/etc/passwd")]), "work/theirs"
    )
    assert len(trials) == 2
    assert all(name in notes for name in ("outside.txt", "absolute.txt", "a.pickle", "link.info"))
    assert {path.name for path in Path().iterdir()} == {"in.tgz", "work"}
    assert [path.name for path in Path("work").iterdir()] == ["theirs"]
    assert not Path("../outside.txt").exists()
    with pytest.raises(distopt.InputError, match="never opens pickle"):
        imported(tar({"a.pickle": pickle.dumps(Trap())}), "other")
    assert not Path("unpickled").exists()


@pytest.mark.parametrize(
    "pack", [tar, zipped, lambda _: put("in.csv.gz", gzip.compress(bytes(10**6)))]
)
def test_an_archive_above_the_limit_is_refused(pack, monkeypatch):
    monkeypatch.setattr(archives, "MOST_UNPACKED_BYTES", 500_000)
    with pytest.raises(distopt.InputError, match="limit of 500,000 unpacked bytes"):
        imported(pack(OLD_COCO | {"zeros.bin": bytes(10**6)}))


@pytest.mark.parametrize("pack", [tar, zipped])
def test_a_truncated_archive_is_refused(pack):
    path = Path(pack(OLD_COCO))
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(distopt.InputError, match="archive cannot be read"):
        imported(path)


@pytest.mark.parametrize("rest", [b"", b"OLD/", b"damaged " * 1000])
def test_a_tar_file_that_breaks_off_between_two_files_is_refused(rest):
    content = Path(tar(OLD_COCO, "w")).read_bytes()
    with pytest.raises(distopt.InputError, match="incomplete or damaged"):
        imported(put("in.tar", content[: content.index(TDAT.encode())] + rest))


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_an_import_that_fails_while_writing_leaves_nothing(fault, monkeypatch):
    def fail(*_):
        raise fault

    monkeypatch.setattr(Part, "write", fail)
    with pytest.raises((distopt.InputError, KeyboardInterrupt)):
        imported(folder(OLD_COCO), "results/new/theirs")
    assert [path.name for path in Path().iterdir()] == ["in"]


def test_a_folder_in_use_is_never_overwritten(serial, cli):
    first, _ = imported(folder(OLD_COCO))
    assert imported()[0]["trial_id"].equals(first["trial_id"])
    experiment = {"budget": {"evaluations": 10}, "problems": ["beale"], "methods": ["de"]}
    serial(experiment)
    for out, options in [("theirs", {"label": "new"}), ("out", {}), ("in", {})]:
        with pytest.raises(distopt.InputError, match="does not overwrite"):
            imported("in", out, **options)
    with pytest.raises(distopt.InputError, match="holds imported results"):
        serial(experiment, "theirs")
    with pytest.raises(distopt.InputError, match="already a distopt results folder"):
        imported("out", "new")
    assert distopt.load("theirs")["trial_id"].equals(first["trial_id"])
    assert "2 done" in cli("status", "theirs").out
