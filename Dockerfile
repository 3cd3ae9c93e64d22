# Two images: the agent's, which is the default, and the node pod's, with `--target node`.
# Our own code is added last, so a change to it reuses the dependencies and unchanged kernels.

# Any glibc image with a shell and Python 3.11 or later as `python3`, with its venv module.
# The node pod's image takes `ctr` from it, so it needs one that is based on Debian 13 or later.
ARG BASE_IMAGE=python:3.11-slim-trixie

FROM ${BASE_IMAGE} AS runtime
ENV PATH=/opt/edd-agent/bin:$PATH
# Nothing can be cached at run time, and slim images ship the standard library without bytecode.
RUN python3 -m venv --without-pip /opt/edd-agent \
    && python -m compileall -q -x '/(tests?|site-packages)/' \
       "$(python -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')"

# pip has an environment of its own, which the finished images leave out.
FROM runtime AS installer
RUN python -m venv /opt/installer \
    && /opt/installer/bin/pip install --no-cache-dir 'hatchling>=1.25'

FROM installer AS package
WORKDIR /src
COPY pyproject.toml README.md ./
COPY edd_agent edd_agent
RUN /opt/installer/bin/pip wheel --no-cache-dir --no-deps --no-build-isolation . \
    && /opt/installer/bin/pip --python /opt/edd-agent install --no-deps --root /package ./*.whl

FROM ${BASE_IMAGE} AS ctr
WORKDIR /tmp
RUN apt-get update && apt-get download containerd && dpkg-deb --extract containerd_*.deb /containerd

FROM installer AS node-packages
# cffi, msgspec and PyYAML publish no wheels for armv7, so there they are compiled.
# hadolint ignore=DL3008,DL3009
RUN if [ "$(dpkg --print-architecture)" = armhf ]; then \
      apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev libffi-dev; \
    fi
COPY requirements-node.txt /opt/edd-agent/requirements.txt
RUN /opt/installer/bin/pip --python /opt/edd-agent install --no-cache-dir --no-deps \
       --requirement /opt/edd-agent/requirements.txt \
    && /opt/installer/bin/pip --python /opt/edd-agent check

FROM runtime AS node
LABEL org.opencontainers.image.title="edd-agent-node" \
      org.opencontainers.image.description="Fetches a node's images as the plan says, and passes them on"
COPY --from=ctr /containerd/usr/bin/ctr /usr/local/bin/
COPY --from=node-packages /opt/edd-agent /opt/edd-agent
COPY --from=package /package /
ENV TMPDIR=/dev/shm
USER 10001:10001
ENTRYPOINT ["edd-agent"]
CMD ["node"]

FROM runtime AS agent-code
COPY requirements.txt /opt/edd-agent/
RUN python -m venv /tmp/pip \
    && /tmp/pip/bin/pip --python /opt/edd-agent install --no-cache-dir --only-binary=:all: \
       --no-deps --requirement /opt/edd-agent/requirements.txt \
    && rm -r /tmp/pip
# Kernels built for a generic CPU load on any model of the same architecture.
ENV NUMBA_CPU_NAME=generic \
    NUMBA_CPU_FEATURES=""
COPY --from=package /package /

FROM agent-code AS kernels
COPY --from=installer /opt/installer /opt/installer
COPY deploy/collect_kernels.py /src/
RUN --mount=type=cache,target=/var/cache/edd-agent \
    /opt/installer/bin/pip --python /opt/edd-agent check \
    && EDD_AGENT_CACHE_DIR=/var/cache/edd-agent python /src/collect_kernels.py /kernels \
    && chmod -R a+rX /kernels

FROM agent-code AS agent
LABEL org.opencontainers.image.title="edd-agent" \
      org.opencontainers.image.description="Plans the cheapest way to get data onto edge servers"
COPY --from=kernels /kernels /opt/edd-agent/kernels
# Container runtimes keep /dev/shm writable under a read-only root.
ENV EDD_AGENT_CACHE_DIR=/opt/edd-agent/kernels \
    EDD_AGENT_LISTEN=0.0.0.0:50051 \
    EDD_AGENT_METRICS_LISTEN=0.0.0.0:9090 \
    TMPDIR=/dev/shm
USER 10001:10001
EXPOSE 50051 9090
ENTRYPOINT ["edd-agent"]
CMD ["serve"]
