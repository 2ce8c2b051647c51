# Build from the top of the checkout: docker build -f docker/Dockerfile -t distopt .
# BASE is any image with Python 3.11 or later and its venv module.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
ARG EXTRAS=cluster
COPY pyproject.toml constraints.txt README.md /source/
COPY distopt /source/distopt
COPY experiments /source/experiments
RUN python3 -m venv /opt/distopt \
    && /opt/distopt/bin/pip install --no-cache-dir -c /source/constraints.txt "/source[${EXTRAS}]"

FROM ${BASE}
COPY --from=build /opt/distopt /opt/distopt
RUN useradd --create-home --uid 1000 distopt && install -d -o distopt /work
# The install is read-only for this user. Kernels are compiled for the CPU that runs them, at first
# use, and kept under the home folder, or in /tmp where that is read-only too.
ENV PATH=/opt/distopt/bin:$PATH RAY_USAGE_STATS_ENABLED=0
USER distopt
WORKDIR /work
CMD ["distopt", "--help"]
