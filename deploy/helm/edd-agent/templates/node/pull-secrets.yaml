{{- /* A pod can use only the pull secrets of its own namespace, so the chart copies them there. */}}
{{- if include "edd-agent.hasNodePods" . }}
{{- range $name, $source := include "edd-agent.pullSecretsToCopy" . | fromYaml }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "edd-agent.metadata" (dict "root" $ "suffix" (print "-node-" $name) "namespace" (include "edd-agent.nodeNamespace" $)) | nindent 2 }}
{{ toYaml $source }}
{{- end }}
{{- end }}
