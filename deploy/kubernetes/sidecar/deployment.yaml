# The agent inside your controller's pod, at 127.0.0.1:50051. Needs Kubernetes 1.29 or later.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: controller
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: controller
  template:
    metadata:
      labels:
        app.kubernetes.io/name: controller
    spec:
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      # As a restarting init container, it is ready before the controller starts and stops after it.
      initContainers:
        - name: edd-agent
          image: edd-agent:0.2.0
          restartPolicy: Always
          args:
            - serve
            - --listen=127.0.0.1:50051
            - --metrics-listen=0.0.0.0:9090 # The kubelet probes the pod's address.
            # Sized so that the worst case fits in the memory limit.
            - --workers=1
            - --worker-memory=1Gi
            - --max-nodes=40000
            - --max-links=200000
            - --max-request-size=32Mi
          ports:
            - name: edd-metrics
              containerPort: 9090
          startupProbe:
            httpGet:
              path: /readyz
              port: edd-metrics
            periodSeconds: 1
            timeoutSeconds: 3
            failureThreshold: 120
          livenessProbe:
            httpGet:
              path: /healthz
              port: edd-metrics
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests:
              cpu: 250m
              memory: 512Mi
            limits:
              cpu: "2"
              memory: 4Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
      containers:
        - name: controller
          image: controller
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
