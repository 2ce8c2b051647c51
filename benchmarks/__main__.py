"""python -m benchmarks [NAME...]"""

import sys

from benchmarks import (
    asynchronous,
    costly,
    first_steps,
    importing,
    one_core,
    rival_methods,
    scaling,
    throughput,
    users_work,
)
from distopt.errors import suggest
from distopt.runner.worker.process import limit_threads
from distopt.store.manifest import new_manifest

BENCHMARKS = {
    "de": one_core.de,
    "mls": one_core.mls,
    "psdm": one_core.psdm,
    "python": users_work.python_function,
    "constraint": users_work.with_a_constraint,
    "point": users_work.one_point,
    "numba": users_work.numba_function,
    "bbob": users_work.bbob,
    "bipop": rival_methods.bipop,
    "jso": rival_methods.jso,
    "descent": rival_methods.descent,
    "tune": throughput.against_tune,
    "workers": scaling.two_workers,
    "costly": costly.spread,
    "busy": asynchronous.busy_workers,
    "sooner": asynchronous.time_to_an_error,
    "evaluation": costly.added_time,
    "suggestion": costly.suggestion,
    "replay": costly.replay,
    "reuse": costly.reuse,
    "import": importing.by_runs,
    "many": throughput.many_trials,
    "driver": throughput.driver_cost,
    "first": first_steps.first_run,
    "rerun": first_steps.nothing_to_do,
    "start": throughput.start_up,
}
ONLY_BY_NAME = {"million": throughput.million}

if __name__ == "__main__":
    names = sys.argv[1:] or list(BENCHMARKS)
    known = BENCHMARKS | ONLY_BY_NAME
    for unknown in set(names) - set(known):
        sys.exit(f"There is no benchmark '{unknown}'. {suggest(unknown, known)}")
    machine = new_manifest([])
    print(machine["cpu"], machine["versions"], sep="\n")
    print("The median ratio of interleaved rounds [least, most], its target, and both sides.")
    with limit_threads(1):
        for name in names:
            for row in known[name]():
                print(row, flush=True)
