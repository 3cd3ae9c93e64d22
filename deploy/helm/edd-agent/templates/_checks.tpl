{{/* Refuses values that are valid one by one but make no sense together. */}}
{{- define "edd-agent.checkValues" -}}
{{- with .Values.tls }}
  {{- if and (not .enabled) (or .mutual .secretName .certManager.enabled) }}
    {{- fail "tls.mutual, tls.secretName and tls.certManager.enabled need tls.enabled" }}
  {{- end }}
  {{- if and .enabled (not .secretName) (not .certManager.enabled) }}
    {{- fail "tls.enabled needs tls.secretName or tls.certManager.enabled" }}
  {{- end }}
  {{- if and .certManager.enabled (not .certManager.issuerRef.name) }}
    {{- fail "tls.certManager.enabled needs tls.certManager.issuerRef.name" }}
  {{- end }}
  {{- if and (not .mutual) (or .clientCaSecretName .testSecretName) }}
    {{- fail "tls.clientCaSecretName and tls.testSecretName need tls.mutual" }}
  {{- end }}
{{- end }}
{{- with .Values.autoscaling }}
  {{- if and .enabled (gt (int .minReplicas) (int .maxReplicas)) }}
    {{- fail "autoscaling.minReplicas is above autoscaling.maxReplicas" }}
  {{- end }}
  {{- $resources := default dict $.Values.resources }}
  {{- if and .enabled (not (dig "requests" "cpu" "" $resources)) (not (dig "limits" "cpu" "" $resources)) }}
    {{- fail "autoscaling.enabled needs resources.requests.cpu" }}
  {{- end }}
{{- end }}
{{- if .Values.controller.enabled }}
  {{- if and .Values.tls.clientCaSecretName (not .Values.controller.clientSecretName) }}
    {{- fail "with tls.clientCaSecretName, the controller needs a certificate from that CA in controller.clientSecretName" }}
  {{- end }}
  {{- include "edd-agent.checkDefinitions" . }}
{{- end }}
{{- if and (include "edd-agent.hasNodePods" .) (semverCompare "<1.30.0-0" .Capabilities.KubeVersion.Version) }}
  {{- fail (printf "node pods need Kubernetes 1.30 or later, where none can pose as another node, but this is %s. Set node.enabled=false for planOnly rollouts, or give `helm template` the cluster's --kube-version" .Capabilities.KubeVersion.Version) }}
{{- end }}
{{- with and (ne .Values.strategy.type "Recreate") .Values.strategy.rollingUpdate }}
  {{- if regexMatch "^0%? 0%?$" (printf "%v %v" .maxSurge .maxUnavailable) }}
    {{- fail "strategy.rollingUpdate: maxSurge and maxUnavailable cannot both be 0" }}
  {{- end }}
{{- end }}
{{- if eq (int .Values.ports.grpc) (int .Values.ports.metrics) }}
  {{- fail "ports.grpc and ports.metrics must differ" }}
{{- end }}
{{- end }}

{{/* Helm does not upgrade CRDs, and the API server drops the fields that an older one lacks. */}}
{{- define "edd-agent.checkDefinitions" -}}
{{- range $_, $file := .Files.Glob "crds/*" }}
  {{- $ours := toString $file | fromYaml }}
  {{- with lookup $ours.apiVersion $ours.kind "" $ours.metadata.name }}
    {{- $schemas := dict "ours" (first $ours.spec.versions).schema.openAPIV3Schema "theirs" (first .spec.versions).schema.openAPIV3Schema }}
    {{- if include "edd-agent.missingFields" $schemas }}
      {{- fail (printf "the cluster's CRD %s is older than this chart's. First run: kubectl apply --filename deploy/helm/edd-agent/crds" .metadata.name) }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}

{{/* Names the fields, at any depth, that the schema "ours" has and the schema "theirs" lacks. */}}
{{- define "edd-agent.missingFields" -}}
{{- $theirs := merge (pick .theirs "items" "additionalProperties") (default dict .theirs.properties) }}
{{- range $name, $schema := merge (pick .ours "items" "additionalProperties") (default dict .ours.properties) }}
  {{- if not (hasKey $theirs $name) }}
    {{- $name }}
  {{- else if and (kindIs "map" $schema) (kindIs "map" (get $theirs $name)) }}
    {{- include "edd-agent.missingFields" (dict "ours" $schema "theirs" (get $theirs $name)) }}
  {{- end }}
{{- end }}
{{- end }}
