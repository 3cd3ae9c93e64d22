{{- /* GKE admits a pod of a system priority class only in a namespace that has a quota for it. */}}
{{- if and (include "edd-agent.hasNodePods" .) (hasPrefix "system-" (default "" .Values.node.priorityClassName)) }}
apiVersion: v1
kind: ResourceQuota
metadata:
  {{- include "edd-agent.nodeMetadata" . | nindent 2 }}
spec:
  hard:
    pods: 1M
  scopeSelector:
    matchExpressions:
      - scopeName: PriorityClass
        operator: In
        values: [{{ .Values.node.priorityClassName }}]
{{- end }}
