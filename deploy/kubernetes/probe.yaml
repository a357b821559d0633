# One probe, for capture files that are copied into a volume. Most probes run beside their tap instead.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: cellwatch-captures
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 100Gi}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: cellwatch-probe
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 5Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: cellwatch-probe
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: cellwatch-probe}
  template:
    metadata:
      labels: {app.kubernetes.io/name: cellwatch-probe}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 9999, fsGroup: 9999}
      containers:
        - name: probe
          image: cellwatch:0.1.0
          args: [probe, /captures, --watch, --state, /data/state]
          env:
            - {name: CELLWATCH_KAFKA_USER, value: cellwatch-probe}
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
            - {name: captures, mountPath: /captures, readOnly: true}
            - {name: state, mountPath: /data}
      volumes:
        - name: tmp
          emptyDir: {}
        - name: secrets
          secret: {secretName: cellwatch-probe}
        - name: captures
          persistentVolumeClaim: {claimName: cellwatch-captures}
        - name: state
          persistentVolumeClaim: {claimName: cellwatch-probe}
