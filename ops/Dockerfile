# From the project's root: docker build -f ops/Dockerfile -t cosmic-swarms .
FROM python:3.11-slim-bookworm

# KubeRay's health probes use wget.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /src/
COPY colony /src/colony
COPY likelihood /src/likelihood
# KubeRay starts Ray itself, and needs the agents and autoscaler of ray[default].
ARG EXTRAS=tdi
RUN pip install --no-cache-dir "/src[${EXTRAS}]" "ray[default]" && rm -rf /src

RUN useradd --create-home --uid 1000 colony && install -d -o colony /runs
USER 1000
ENV RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=disabled \
    NUMBA_CACHE_DIR=/home/colony/.cache/numba
# With this file, Ray's API server does not ask the clouds' metadata addresses where it is.
RUN echo '{}' > /home/colony/ray_bootstrap_config.yaml

WORKDIR /runs
CMD ["colony", "--help"]
