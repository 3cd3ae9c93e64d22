{{- /* The controller fills these in. The chart makes them, so that uninstalling deletes them. */}}
{{- if .Values.controller.enabled }}
{{- range $suffix := list "-authority" "-registries" }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "edd-agent.metadata" (dict "root" $ "suffix" $suffix) | nindent 2 }}
{{- end }}
{{- end }}
