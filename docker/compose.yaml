# A head and two workers on one machine. docs/clusters.md shows how to use it.
x-node: &node
  image: distopt
  build: {context: .., dockerfile: docker/Dockerfile}
  init: true
  shm_size: 2gb
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a long random secret}

services:
  head:
    <<: *node
    command: ray start --head --port=6379 --num-cpus=0 --dashboard-host=0.0.0.0 --block
    ports: ["127.0.0.1:8265:8265"]  # the dashboard and jobs, for this machine alone
    volumes: ["work:/work"]

  worker:
    <<: *node
    command: ray start --address=head:6379 --num-cpus=1 --block
    depends_on: [head]
    restart: on-failure
    deploy: {replicas: 2}

volumes:
  work:
