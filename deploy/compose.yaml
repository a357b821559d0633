# The whole pipeline on one host. docs/operations.md says how to make the secrets that it needs.
name: cellwatch

x-service: &service
  image: cellwatch:0.1.0
  build: {context: .., dockerfile: deploy/Dockerfile, target: cellwatch}
  restart: unless-stopped
  init: true
  stop_grace_period: 30s
  cap_drop: [ALL]
  depends_on:
    kafka: {condition: service_healthy}
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:9464/healthz')"]
    interval: 15s
    start_period: 2m

x-environment: &environment
  CELLWATCH_KAFKA: kafka:19092
  CELLWATCH_METRICS: 0.0.0.0:9464

services:
  kafka:
    image: apache/kafka:4.2.2
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      # A week. A checkpoint's results are lost if their transaction expires before the job is back.
      KAFKA_TRANSACTION_MAX_TIMEOUT_MS: "604800000"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 15s
      start_period: 1m

  # Flink's job manager and task manager, with the KPI job. It resumes from its last checkpoint.
  flink:
    <<: *service
    image: cellwatch-flink:0.1.0
    build: {context: .., dockerfile: deploy/Dockerfile, target: flink}
    entrypoint: [cellwatch]
    command: [job, kpi, --checkpoints, /data/checkpoints, --parallelism, "2", --config, /etc/cellwatch.toml]
    stop_grace_period: 2m
    ports: ["127.0.0.1:9465:9464"]
    volumes: ["flink:/data", "./cellwatch.toml:/etc/cellwatch.toml:ro"]
    environment:
      <<: *environment
      CELLWATCH_KEY: ${CELLWATCH_KEY:?set it in deploy/.env}

  clickhouse:
    image: clickhouse/clickhouse-server:26.8
    restart: unless-stopped
    ports: ["127.0.0.1:8123:8123"]
    ulimits:
      nofile: {soft: 262144, hard: 262144}
    volumes:
      - clickhouse:/var/lib/clickhouse
      - ./clickhouse/users.xml:/etc/clickhouse-server/users.d/cellwatch.xml:ro
    environment:
      CLICKHOUSE_SKIP_USER_SETUP: "1"
      CLICKHOUSE_WRITER_PASSWORD: ${CLICKHOUSE_WRITER_PASSWORD:?set it in deploy/.env}
      CLICKHOUSE_READER_PASSWORD: ${CLICKHOUSE_READER_PASSWORD:?set it in deploy/.env}
    healthcheck:
      test: [CMD, wget, --quiet, --spider, "http://127.0.0.1:8123/ping"]
      interval: 15s
      start_period: 1m

  loader:
    <<: *service
    command: [load, --clickhouse, "http://writer@clickhouse:8123/cellwatch", --config, /etc/cellwatch.toml]
    ports: ["127.0.0.1:9464:9464"]
    volumes: ["./cellwatch.toml:/etc/cellwatch.toml:ro"]
    environment:
      <<: *environment
      CELLWATCH_CLICKHOUSE_PASSWORD: ${CLICKHOUSE_WRITER_PASSWORD:?set it in deploy/.env}

  alerts:
    <<: *service
    command: [job, alerts, --state, /data/alerts, --config, /etc/cellwatch.toml]
    ports: ["127.0.0.1:9466:9464"]
    volumes: ["alerts:/data", "./cellwatch.toml:/etc/cellwatch.toml:ro"]
    environment:
      <<: *environment
      CELLWATCH_WEBHOOK_URL: ${CELLWATCH_WEBHOOK_URL:-}
      CELLWATCH_WEBHOOK_TOKEN: ${CELLWATCH_WEBHOOK_TOKEN:-}
      CELLWATCH_ALERTMANAGER_URL: ${CELLWATCH_ALERTMANAGER_URL:-}
      CELLWATCH_ALERTMANAGER_TOKEN: ${CELLWATCH_ALERTMANAGER_TOKEN:-}

  console:
    <<: *service
    command: [serve, --clickhouse, "http://reader@clickhouse:8123/cellwatch", --host, 0.0.0.0]
    ports: ["127.0.0.1:8080:8080"]
    depends_on:
      loader: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8080/ping')"]
      interval: 15s
      start_period: 1m
    environment:
      CELLWATCH_CLICKHOUSE_PASSWORD: ${CLICKHOUSE_READER_PASSWORD:?set it in deploy/.env}
      CELLWATCH_TOKEN: ${CELLWATCH_TOKEN:?set it in deploy/.env}
      # Only to find a subscriber by IMSI.
      CELLWATCH_KEY: ${CELLWATCH_KEY:?set it in deploy/.env}

  grafana:
    image: grafana/grafana:12.3.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    environment:
      GF_PLUGINS_PREINSTALL_SYNC: grafana-clickhouse-datasource
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?set it in deploy/.env}
      CLICKHOUSE_READER_PASSWORD: ${CLICKHOUSE_READER_PASSWORD:?set it in deploy/.env}

  probe:
    <<: *service
    profiles: [probe]
    command: [probe, /captures, --watch, --state, /data/state]
    volumes: ["probe:/data", "./captures:/captures:ro"]
    environment: *environment

  simulator:
    <<: *service
    profiles: [simulator]
    command: [simulate, --kafka, "kafka:19092", --duration, forever]
    environment: *environment

volumes:
  kafka: {}
  flink: {}
  alerts: {}
  clickhouse: {}
  grafana: {}
  probe: {}
