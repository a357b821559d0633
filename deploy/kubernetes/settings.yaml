apiVersion: v1
kind: ConfigMap
metadata:
  name: cellwatch-environment
data:
  CELLWATCH_KAFKA: kafka.example.net:9093
  CELLWATCH_KAFKA_SASL: SCRAM-SHA-512
  CELLWATCH_KAFKA_CA: /run/secrets/cellwatch/ca.pem
  CELLWATCH_KAFKA_PASSWORD_FILE: /run/secrets/cellwatch/kafka-password
  CELLWATCH_CLICKHOUSE: https://writer@clickhouse.example.net:8443/cellwatch
  CELLWATCH_CLICKHOUSE_CA: /run/secrets/cellwatch/ca.pem
  CELLWATCH_CLICKHOUSE_PASSWORD_FILE: /run/secrets/cellwatch/clickhouse-password
  CELLWATCH_KEY_FILE: /run/secrets/cellwatch/pseudonym-key
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: cellwatch-configuration
data:
  cellwatch.toml: |
    # docs/configuration.md lists the sections.
