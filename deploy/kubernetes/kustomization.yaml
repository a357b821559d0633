# Kafka, ClickHouse and the Flink Kubernetes operator are yours to provide. See docs/operations.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: cellwatch
resources:
  - settings.yaml
  - flink.yaml
  - loader.yaml
  - console.yaml
  - alerts.yaml
  - probe.yaml
