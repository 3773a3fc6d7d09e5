FROM python:3.11.13-slim-bookworm

WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY flows flows
COPY lexicons lexicons
COPY pipeline pipeline
COPY sonic sonic
RUN pip install --no-cache-dir -c constraints.txt '.[postgres,dask]'

RUN useradd --uid 10001 --home-dir /data --create-home sonic
USER sonic
WORKDIR /data
ENV SONIC_HOME=/data
ENV PREFECT_HOME=/data/prefect
ENV NUMBA_CACHE_DIR=/data/numba
ENV DO_NOT_TRACK=1
ENV PREFECT_SERVER_ANALYTICS_ENABLED=false

CMD ["sonic", "serve"]
