{{- /* Lets `helm test` out of a namespace that denies egress by default. */}}
{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "edd-agent.metadata" (dict "root" . "suffix" "-test") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "edd-agent.testSelector" . | nindent 6 }}
  policyTypes: [Egress]
  egress:
    - ports:
        - port: {{ .Values.ports.grpc }}
      to:
        - podSelector:
            matchLabels:
              {{- include "edd-agent.agentSelector" . | nindent 14 }}
    - ports:
        - port: 53
          protocol: UDP
        - port: 53
          protocol: TCP
{{- end }}
