ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build

ENV PATH=/opt/gaitstream/venv/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/gaitstream/kernels \
    ORT_DISABLE_TELEMETRY=1
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY service service
COPY models models
COPY training training
COPY clients clients
RUN python -m venv /opt/gaitstream/venv \
    && /opt/gaitstream/venv/bin/pip install --no-cache-dir --constraint constraints.txt ".[cluster]"
# The demo compiles the kernels, and proves that this install serves a walk.
RUN gaitstream demo --speed 0


FROM ${BASE}

RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin gaitstream \
    && install -d -o gaitstream -g gaitstream -m 700 /data
COPY --from=build /opt/gaitstream/venv /opt/gaitstream/venv
# Writable, because on a processor of another model than the builder's the kernels are compiled once more.
COPY --from=build --chown=gaitstream:gaitstream /opt/gaitstream/kernels /opt/gaitstream/kernels
COPY deploy/healthcheck.py /opt/gaitstream/

ENV PATH=/opt/gaitstream/venv/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/gaitstream/kernels \
    GAITSTREAM_DATA_DIR=/data \
    GAITSTREAM_HOST=0.0.0.0 \
    GAITSTREAM_PORT=8000 \
    ORT_DISABLE_TELEMETRY=1
USER 10001
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=120s \
    CMD ["python", "/opt/gaitstream/healthcheck.py"]
ENTRYPOINT ["gaitstream"]
CMD ["serve"]
