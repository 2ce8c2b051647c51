# Ray on machines that you reach by SSH. Fill in the addresses and the login, then, in this folder:
#
#   ray up cluster.yaml
#   ray submit cluster.yaml experiments/submit.py -- reproduce psdm
#   ray rsync-down cluster.yaml '~/results/' results/
#   ray down cluster.yaml
#
# Each machine needs rsync, and the same Python, 3.11 or later, with its venv module.
# docs/clusters.md has the rest.
cluster_name: distopt

provider:
  type: local
  head_ip: HEAD_ADDRESS
  worker_ips: [WORKER_ADDRESS_1, WORKER_ADDRESS_2]

auth:
  ssh_user: LOGIN
  # Ray copies this key to the head, which logs in to the workers with it.
  ssh_private_key: ~/.ssh/id_ed25519

auth_mode: token

file_mounts:
  ~/distopt-source: .
rsync_exclude: ["**/.git", "**/.git/**"]
rsync_filter: [".gitignore"]

setup_commands:
  - test -x ~/distopt-venv/bin/pip || python3 -m venv ~/distopt-venv
  # Add the packages that your own code imports, and the extras that you use, here.
  - cd ~/distopt-source && ~/distopt-venv/bin/pip install --quiet -c constraints.txt '.[cluster]'
  # Ray's launcher finds `ray` and `python` through this file.
  - grep -qs distopt-venv ~/.bashrc || echo 'export PATH="$HOME/distopt-venv/bin:$PATH"' >> ~/.bashrc

head_start_ray_commands:
  - ray stop
  # Under the newer autoscaler, this provider's workers never join.
  - >-
    RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --disable-usage-stats
    --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
