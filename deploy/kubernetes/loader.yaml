apiVersion: apps/v1
kind: Deployment
metadata:
  name: cellwatch-loader
spec:
  # Loaders share the partitions of the results topic, so up to one for each is of use.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: cellwatch-loader}
  template:
    metadata:
      labels: {app.kubernetes.io/name: cellwatch-loader}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 9999, fsGroup: 9999}
      containers:
        - name: loader
          image: cellwatch:0.1.0
          args: [load, --config, /etc/cellwatch/cellwatch.toml]
          env:
            - {name: CELLWATCH_KAFKA_USER, value: cellwatch-loader}
            - {name: CELLWATCH_METRICS, value: "0.0.0.0:9464"}
          envFrom:
            - configMapRef: {name: cellwatch-environment}
          ports:
            - {name: metrics, containerPort: 9464}
          # /healthz also fails during an outage of another service, which a restart does not mend.
          readinessProbe:
            httpGet: {path: /healthz, port: metrics}
          livenessProbe:
            httpGet: {path: /metrics, port: metrics}
            initialDelaySeconds: 30
            timeoutSeconds: 10
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: secrets, mountPath: /run/secrets/cellwatch, readOnly: true}
            - {name: configuration, mountPath: /etc/cellwatch, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {}
        - name: secrets
          secret: {secretName: cellwatch-loader}
        - name: configuration
          configMap: {name: cellwatch-configuration}
