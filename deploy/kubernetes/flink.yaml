# Checkpoints hold up to five minutes of events, and the high-availability folder holds the job's secrets.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: cellwatch-flink
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 100Gi}
---
apiVersion: flink.apache.org/v1beta1
kind: FlinkDeployment
metadata:
  name: cellwatch-kpi
spec:
  image: cellwatch-flink:0.1.0
  flinkVersion: v2_2
  # The operator's Helm chart creates it in each namespace that it watches.
  serviceAccount: flink
  flinkConfiguration:
    taskmanager.numberOfTaskSlots: "1"
    # The state lives in the Python worker, outside the JVM.
    taskmanager.memory.task.off-heap.size: 4g
    taskmanager.memory.managed.size: 512m
    python.fn-execution.memory.managed: "false"
    python.executable: /opt/cellwatch/bin/python
    python.client.executable: /opt/cellwatch/bin/python
    # The JVM keeps a saved copy of it on its heap. Past a few gigabytes, set state.backend.type to rocksdb.
    execution.checkpointing.dir: file:///state/checkpoints
    execution.checkpointing.savepoint-dir: file:///state/savepoints
    high-availability.type: kubernetes
    high-availability.storageDir: file:///state/ha
    metrics.reporter.prometheus.factory.class: org.apache.flink.metrics.prometheus.PrometheusReporterFactory
    metrics.reporter.prometheus.port: "9249"
  jobManager:
    resource: {cpu: 1, memory: 3g}
  taskManager:
    resource: {cpu: 2, memory: 10g}
  podTemplate:
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 9999, fsGroup: 9999}
      containers:
        - name: flink-main-container
          envFrom:
            - configMapRef: {name: cellwatch-environment}
          ports:
            - {name: metrics, containerPort: 9249}
          volumeMounts:
            - {name: state, mountPath: /state}
            - {name: configuration, mountPath: /etc/cellwatch, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/cellwatch, readOnly: true}
      volumes:
        - name: state
          persistentVolumeClaim: {claimName: cellwatch-flink}
        - name: configuration
          configMap: {name: cellwatch-configuration}
        - name: secrets
          secret: {secretName: cellwatch-job}
  job:
    jarURI: local:///opt/flink/opt/flink-python-2.2.1.jar
    entryClass: org.apache.flink.client.python.PythonDriver
    args: [-pym, jobs, job, kpi, --kafka-user, cellwatch-job, --config, /etc/cellwatch/cellwatch.toml]
    parallelism: 2
    upgradeMode: savepoint
