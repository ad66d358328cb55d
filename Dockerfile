# One image for the code server, the webserver and the daemon.
FROM python:3.11-slim

COPY pyproject.toml constraints.txt README.md /src/
COPY reserving_pipeline /src/reserving_pipeline
RUN pip install --no-cache-dir -c /src/constraints.txt "/src[postgres,dask]" \
    && useradd --create-home --uid 1000 reserving \
    && install -d -o reserving /output /dagster /dagster/storage

COPY deploy/dagster.yaml deploy/workspace.yaml /dagster/
ENV DAGSTER_HOME=/dagster RESERVING_DAGSTER_HOME=/dagster
USER reserving
WORKDIR /dagster
