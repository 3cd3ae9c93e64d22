{{- if .Values.tls.certManager.enabled }}
{{- $name := include "edd-agent.fullname" . }}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "edd-agent.metadata" (dict "root" .) | nindent 2 }}
spec:
  secretName: {{ include "edd-agent.tlsSecretName" . | quote }}
  issuerRef:
    {{- toYaml .Values.tls.certManager.issuerRef | nindent 4 }}
  privateKey:
    algorithm: ECDSA
    rotationPolicy: Always
  usages:
    - digital signature
    - server auth
    {{- /* `helm test` presents this certificate, unless it has its own. */}}
    {{- if and .Values.tls.mutual (not .Values.tls.testSecretName) }}
    - client auth
    {{- end }}
  dnsNames:
    {{- range $service := list $name (print $name "-headless") }}
    - {{ $service | quote }}
    {{- range $suffix := list "" ".svc" ".svc.cluster.local" }}
    - {{ $service }}.{{ $.Release.Namespace }}{{ $suffix }}
    {{- end }}
    {{- end }}
    {{- range .Values.tls.certManager.dnsNames }}
    - {{ quote . }}
    {{- end }}
{{- end }}
