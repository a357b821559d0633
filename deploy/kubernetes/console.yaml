apiVersion: apps/v1
kind: Deployment
metadata:
  name: cellwatch-console
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: cellwatch-console}
  template:
    metadata:
      labels: {app.kubernetes.io/name: cellwatch-console}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 9999, fsGroup: 9999}
      containers:
        - name: console
          image: cellwatch:0.1.0
          args: [serve, --host, 0.0.0.0]
          env:
            # The server of settings.yaml, as a user who may only read.
            - {name: CELLWATCH_CLICKHOUSE, value: "https://reader@clickhouse.example.net:8443/cellwatch"}
            - {name: CELLWATCH_TOKEN_FILE, value: /run/secrets/cellwatch/token}
          envFrom:
            - configMapRef: {name: cellwatch-environment}
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /ping, port: http}
          livenessProbe:
            httpGet: {path: /ping, port: http}
            initialDelaySeconds: 30
            timeoutSeconds: 10
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /run/secrets/cellwatch, readOnly: true}
      volumes:
        - name: secrets
          secret: {secretName: cellwatch-console}
---
# It speaks plain HTTP. Put an ingress with TLS before it, which passes the Host header on.
apiVersion: v1
kind: Service
metadata:
  name: cellwatch-console
spec:
  selector: {app.kubernetes.io/name: cellwatch-console}
  ports:
    - {name: http, port: 8080, targetPort: http}
