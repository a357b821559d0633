# From the repository's root:
#   docker build -f deploy/Dockerfile --target cellwatch -t cellwatch:0.1.0 .
#   docker build -f deploy/Dockerfile --target flink -t cellwatch-flink:0.1.0 .

FROM flink:2.2.1-java17 AS flink-release

FROM python:3.11-slim-bookworm AS base
RUN groupadd --gid 9999 cellwatch \
    && useradd --uid 9999 --gid 9999 --create-home --home-dir /data cellwatch
ENV PATH=/opt/cellwatch/bin:$PATH

FROM base AS build
RUN pip install --no-cache-dir 'uv>=0.13,<0.14' && uv venv /opt/cellwatch
WORKDIR /source
COPY pyproject.toml requirements.lock README.md ./
COPY pipeline pipeline
COPY connectors connectors
COPY dashboards dashboards
COPY jobs jobs
RUN uv pip install --no-cache --compile-bytecode --python /opt/cellwatch -c requirements.lock '.[alerts]'

FROM build AS build-flink
RUN apt-get update \
    && apt-get install --yes --no-install-recommends maven \
    && rm -rf /var/lib/apt/lists/*
RUN uv pip install --no-cache --compile-bytecode --python /opt/cellwatch -c requirements.lock '.[flink]' \
    && CELLWATCH_CACHE=/opt/cellwatch/cache \
        python -c "from connectors.runtime import jars; jars.fetch(jars.listed('flink'))" \
    && chmod -R a+rX /opt/cellwatch/cache

# Runs `cellwatch job kpi` by itself, or Flink's own entry point under the Kubernetes operator.
# That entry point preloads libjemalloc.so, a name that only the -dev package has.
FROM base AS flink
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gettext-base libjemalloc-dev openjdk-17-jre-headless \
    && rm -rf /var/lib/apt/lists/*
COPY --from=flink-release --chown=9999:9999 /opt/flink /opt/flink
COPY --from=flink-release /docker-entrypoint.sh /docker-entrypoint.sh
COPY --from=build-flink /opt/cellwatch /opt/cellwatch
RUN find /opt/cellwatch/cache '(' -name 'flink-sql-connector-kafka-*.jar' -o -name 'zstd-jni-*.jar' ')' \
    -exec ln -sf {} /opt/flink/lib/ ';'
ENV FLINK_HOME=/opt/flink PATH=/opt/flink/bin:$PATH CELLWATCH_CACHE=/opt/cellwatch/cache
USER 9999:9999
WORKDIR /data
ENTRYPOINT ["/docker-entrypoint.sh"]

FROM base AS cellwatch
COPY --from=build /opt/cellwatch /opt/cellwatch
USER 9999:9999
WORKDIR /data
ENTRYPOINT ["cellwatch"]
CMD ["--help"]
