"""Letting Ray start where SLURM has chosen AMD GPUs through ROCR_VISIBLE_DEVICES."""

import os
from contextlib import AbstractContextManager, nullcontext

from distopt.runner.backends.ray.processes import variables


def amd_gpus_named_for_ray() -> AbstractContextManager[None]:
    """For importing and starting Ray, which refuses that variable without HIP_VISIBLE_DEVICES.

    HIP numbers the cards that ROCR leaves visible, from 0. The numbers hold only on this machine.
    """
    cards = os.environ.get("ROCR_VISIBLE_DEVICES")
    if cards is None or "HIP_VISIBLE_DEVICES" in os.environ:
        return nullcontext()
    count = len([card for card in cards.split(",") if card not in ("", "NoDevFiles")])
    return variables(HIP_VISIBLE_DEVICES=",".join(map(str, range(count))))
