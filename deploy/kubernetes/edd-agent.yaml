# Generated from deploy/helm/edd-agent by `deploy/check manifests`. Do not edit.
---
apiVersion: v1
kind: Service
metadata:
  name: "edd-agent-headless"
  labels:
    app.kubernetes.io/instance: edd-agent
    app.kubernetes.io/name: edd-agent
    app.kubernetes.io/version: 0.2.0
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: "edd-agent"
    app.kubernetes.io/instance: "edd-agent"
    app.kubernetes.io/component: agent
  ports:
    - name: grpc
      port: 50051
      targetPort: grpc
      appProtocol: grpc
    - name: metrics
      port: 9090
      targetPort: metrics
      appProtocol: http
---
apiVersion: v1
kind: Service
metadata:
  name: "edd-agent"
  labels:
    app.kubernetes.io/instance: edd-agent
    app.kubernetes.io/name: edd-agent
    app.kubernetes.io/version: 0.2.0
spec:
  type: ClusterIP
  selector:
    app.kubernetes.io/name: "edd-agent"
    app.kubernetes.io/instance: "edd-agent"
    app.kubernetes.io/component: agent
  ports:
    - name: grpc
      port: 50051
      targetPort: grpc
      appProtocol: grpc
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: "edd-agent"
  labels:
    app.kubernetes.io/instance: edd-agent
    app.kubernetes.io/name: edd-agent
    app.kubernetes.io/version: 0.2.0
spec:
  replicas: 2
  minReadySeconds: 30
  strategy:
    rollingUpdate:
      maxSurge: 25%
      maxUnavailable: 0
    type: RollingUpdate
  selector:
    matchLabels:
      app.kubernetes.io/component: agent
      app.kubernetes.io/instance: edd-agent
      app.kubernetes.io/name: edd-agent
  template:
    metadata:
      labels:
        app.kubernetes.io/component: agent
        app.kubernetes.io/instance: edd-agent
        app.kubernetes.io/name: edd-agent
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        fsGroup: 10001
        runAsGroup: 10001
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile:
          type: RuntimeDefault
      terminationGracePeriodSeconds: 35
      containers:
        - name: edd-agent
          image: "edd-agent:0.2.0"
          imagePullPolicy: IfNotPresent
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
              - ALL
            readOnlyRootFilesystem: true
          args:
            - serve
            - --listen=0.0.0.0:50051
            - --metrics-listen=0.0.0.0:9090
            - --drain-delay=10
            - --log-level=info
            - --shutdown-grace=20
            - --worker-memory=2Gi
            - --workers=1
          ports:
            - name: grpc
              containerPort: 50051
            - name: metrics
              containerPort: 9090
          livenessProbe:
            httpGet:
              path: /healthz
              port: metrics
            failureThreshold: 6
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet:
              path: /readyz
              port: metrics
            failureThreshold: 3
            periodSeconds: 5
            timeoutSeconds: 3
          startupProbe:
            httpGet:
              path: /readyz
              port: metrics
            failureThreshold: 120
            periodSeconds: 1
            timeoutSeconds: 3
          resources:
            limits:
              cpu: "2"
              memory: 8Gi
            requests:
              cpu: 250m
              memory: 1Gi
