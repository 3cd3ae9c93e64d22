{{- with .Values.grafanaDashboard }}
{{- if .enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "edd-agent.metadata" (dict "root" $ "suffix" "-dashboard" "namespace" .namespace "labels" .labels "annotations" .annotations) | nindent 2 }}
data:
  edd-agent.json: |
    {{- $.Files.Get "files/dashboard.json" | trim | nindent 4 }}
{{- end }}
{{- end }}
