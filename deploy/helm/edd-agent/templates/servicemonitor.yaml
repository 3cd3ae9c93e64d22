{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "edd-agent.metadata" (dict "root" . "labels" .Values.serviceMonitor.labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "edd-agent.releaseLabels" . | nindent 6 }}
  endpoints:
    - port: metrics
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      {{- /* The alerts select this job. */}}
      relabelings:
        - action: replace
          targetLabel: job
          replacement: {{ include "edd-agent.fullname" . | quote }}
{{- end }}
