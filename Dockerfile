# Any glibc image with a shell and Python 3.11 or later as `python3`, with its venv module.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
RUN python3 -m venv /opt/edd-agent
ENV PATH=/opt/edd-agent/bin:$PATH
WORKDIR /src
COPY requirements.txt ./
RUN pip install --no-cache-dir --only-binary=:all: --no-deps --requirement requirements.txt
COPY pyproject.toml README.md ./
COPY edd_agent edd_agent
RUN pip install --no-cache-dir --no-deps . \
    && pip check \
    && pip uninstall --yes pip setuptools

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="edd-agent" \
      org.opencontainers.image.description="Plans the cheapest way to get data onto edge servers"
COPY --from=build /opt/edd-agent /opt/edd-agent

# Kernels built for a generic CPU load on any model of the same architecture.
# Container runtimes keep /dev/shm writable under a read-only root.
ENV PATH=/opt/edd-agent/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CPU_FEATURES="" \
    EDD_AGENT_CACHE_DIR=/opt/edd-agent/kernels \
    EDD_AGENT_LISTEN=0.0.0.0:50051 \
    EDD_AGENT_METRICS_LISTEN=0.0.0.0:9090 \
    TMPDIR=/dev/shm

# Nothing can be cached at run time: compile the kernels now, and the standard
# library, which slim images ship without bytecode.
RUN python -c "from edd_agent.solvers.warm_up import warm_up; warm_up()" \
    && python -m compileall -q -x '/(tests?|site-packages)/' \
       "$(python -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')" \
    && chmod -R a+rX "$EDD_AGENT_CACHE_DIR"

USER 10001:10001
EXPOSE 50051 9090
ENTRYPOINT ["edd-agent"]
CMD ["serve"]
