import pytest

from distopt.cli.continuing import how_to_retry


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("distopt run e.yaml", "run: distopt run e.yaml --retry-failed"),
        ("distopt run --retry-failed e.yaml", "run: distopt run --retry-failed e.yaml"),
        (
            "distopt run e.yaml --address slurm",
            "submit a job that runs: distopt run e.yaml --address slurm --retry-failed",
        ),
    ],
)
def test_the_command_to_retry_works_where_the_advice_says(command, advice):
    assert how_to_retry(command) == f"Fix the cause, then {advice}"
