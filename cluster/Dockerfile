# distopt with Ray and SUMO, for the pods of a RayJob. From the repository's root:
#   docker build -f cluster/Dockerfile -t REGISTRY/distopt:0.1.0 .
FROM python:3.11-slim-bookworm

# SUMO's shared libraries, and wget for the health probes.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        libatomic1 libexpat1 libgl1 libx11-6 libxext6 libxrender1 wget \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /source/
COPY distopt /source/distopt
RUN pip install --no-cache-dir /source && rm -rf /source

RUN useradd --create-home distopt && install --directory --owner distopt /opt/kernels
USER distopt
WORKDIR /home/distopt

# Kernels suit only the processor that they were compiled for, so one is named that any node has.
# On Arm, build with --build-arg CPU=generic.
ARG CPU=x86-64-v3
ENV NUMBA_CACHE_DIR=/opt/kernels NUMBA_CPU_NAME=$CPU NUMBA_CPU_FEATURES=""
RUN distopt compile

# With this file in its home, a Ray head does not ask metadata addresses which cloud it is on.
RUN echo '{}' > ray_bootstrap_config.yaml
ENV RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/ \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1
