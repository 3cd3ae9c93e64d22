{{/* What the agent's pods and the test pod have in common. */}}
{{- define "edd-agent.podSettings" -}}
automountServiceAccountToken: false
{{- /* A Service named edd-agent would add EDD_AGENT_* variables, which is where the agent reads its flags. */}}
enableServiceLinks: false
securityContext:
  {{- toYaml .Values.podSecurityContext | nindent 2 }}
{{- range $key := list "serviceAccountName" "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" }}
{{- with get $.Values $key }}
{{ dict $key . | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{- define "edd-agent.containerSettings" -}}
{{- with .Values.image -}}
{{- $version := ternary (print "@" .digest) (print ":" (default $.Chart.AppVersion .tag)) (not (empty .digest)) -}}
image: {{ print .repository $version | quote }}
imagePullPolicy: {{ .pullPolicy }}
{{- end }}
securityContext:
  {{- toYaml .Values.securityContext | nindent 2 }}
{{- end }}

{{- define "edd-agent.arguments" -}}
- serve
- --listen=0.0.0.0:{{ .Values.ports.grpc }}
- --metrics-listen=0.0.0.0:{{ .Values.ports.metrics }}
{{- range $key, $value := .Values.agent }}
{{- if not (kindIs "invalid" $value) }}
{{- /* Numbers arrive as floats, which would print as 2e+06. */}}
- --{{ trimSuffix "Seconds" $key | kebabcase }}={{ ternary $value (int64 $value) (kindIs "string" $value) }}
{{- end }}
{{- end }}
{{- if .Values.tls.enabled }}
- --tls-cert=/etc/edd-agent/tls/tls.crt
- --tls-key=/etc/edd-agent/tls/tls.key
{{- end }}
{{- if .Values.tls.mutual }}
- --tls-client-ca=/etc/edd-agent/client-ca/ca.crt
{{- end }}
{{- end }}

{{/* Takes "name", "secret" and optionally "keys". A listed key that is missing stops the pod, with an event that names it. */}}
{{- define "edd-agent.secretVolume" -}}
- name: {{ .name }}
  secret:
    secretName: {{ .secret | quote }}
    defaultMode: 288 # 0440
    {{- with .keys }}
    items:
      {{- range . }}
      - key: {{ . }}
        path: {{ . }}
      {{- end }}
    {{- end }}
{{- end }}
