{{- /* Metrics are on this Service alone, so each pod is scraped once and no load balancer exposes them. */ -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "edd-agent.metadata" (dict "root" . "suffix" "-headless") | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "edd-agent.agentSelector" . | nindent 4 }}
  ports:
    - name: grpc
      port: {{ .Values.ports.grpc }}
      targetPort: grpc
      appProtocol: {{ ternary "tls" "grpc" .Values.tls.enabled }}
    - name: metrics
      port: {{ .Values.ports.metrics }}
      targetPort: metrics
      appProtocol: http
