"""The script for `ray submit`: any distopt command, on the cluster's head.

    ray submit cluster.yaml experiments/submit.py -- reproduce psdm
    ray submit cluster.yaml experiments/submit.py -- run work/experiment.yaml

It runs in the login's home folder, so results land in ~/results.
"""

import os

from distopt.cli.main import main

if __name__ == "__main__":
    os.environ.setdefault("RAY_ADDRESS", "auto")
    main()
