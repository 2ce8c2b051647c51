"""The folder that COCO's observer writes for the suite bbob, and that cocopp reads."""

import re
from pathlib import Path

from distopt.exchange.writing.trials import Trial, grouped
from distopt.store.imported import ERRORS_ONLY

_HEADER = (
    "% f evaluations | g evaluations | best noise-free fitness - Fopt{} + sum g_i+ | "
    "measured fitness | best measured fitness or single-digit g-values | x1 | x2...\n"
)


def why_not(trial: Trial) -> str | None:
    if not trial.is_of("bbob") or trial.optimum is None:
        return "their problems are not the unchanged functions of bbob"
    return trial.lacks_running_times or (None if len(trial.counts) else "they found no value")


def write(folder: Path, trials: list[Trial]) -> None:
    for id, of_function in grouped(trials, lambda trial: trial.settings["id"]).items():
        (folder / f"data_f{id}").mkdir()
        index = []
        for n, own in sorted(grouped(of_function, lambda trial: trial.dimension or 0).items()):
            stem = f"data_f{id}/bbobexp_f{id}_DIM{n}"
            rows = "".join(map(_block, own))
            for suffix in ("dat", "tdat"):  # The trace has the rows that each of them needs.
                (folder / f"{stem}.{suffix}").write_text(rows, "ascii")
            runs = (f"{t.instance}:{t.length}|{t.errors[-1]:.1e}" for t in own)
            index += [
                f"suite = 'bbob', funcId = {id}, DIM = {n}, Precision = 1.000e-08, "
                f"algId = '{_quoted(own[0].label)}', coco_version = '', logger = 'bbob', "
                "data_format = 'bbob-new2'",
                "% Exported from distopt",
                ", ".join([f"{stem}.dat", *runs]),
            ]
        (folder / f"bbobexp_f{id}.info").write_text("\n".join(index) + "\n", "ascii")


def notes_on(trials: list[Trial]) -> list[str]:
    return []


def _quoted(label: str) -> str:
    """cocopp reads a Python string. The word `indicator` would make it expect another suite."""

    def escaped(match: re.Match[str]) -> str:
        code = ord(match[0])
        return f"\\x{code:02x}" if code < 0x100 else f"\\U{code:08x}"

    return re.sub(r"""[^ -~]|['",\\]|i(?=ndicator)""", escaped, label)


def _block(trial: Trial) -> str:
    """Only the best point is stored, so the other rows have NaN for their coordinates."""
    is_known = ERRORS_ONLY not in trial.settings
    lines = [_HEADER.format(f" ({trial.optimum!r})" if is_known else "")]
    rows = list(
        zip(trial.counts.tolist(), trial.errors.tolist(), trial.values.tolist(), strict=True)
    )
    best = [] if trial.x_best is None else trial.x_best.tolist()
    unknown, place_of_best = " nan" * len(best), int(trial.errors.argmin())
    for at, (count, error, value) in enumerate(rows):
        point = "".join(f" {x!r}" for x in best) if at == place_of_best else unknown
        lines.append(f"{count} 0 {error!r} {value!r} {value!r}{point}\n")
    if trial.length > count:
        lines.append(f"{trial.length} 0 {error!r} nan {value!r}{unknown}\n")
    return "".join(lines)
