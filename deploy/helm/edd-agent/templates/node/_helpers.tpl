{{- define "edd-agent.nodeSelector" -}}
{{ include "edd-agent.releaseLabels" . }}
app.kubernetes.io/component: node
{{- end }}

{{- define "edd-agent.nodeName" -}}
{{ include "edd-agent.fullname" . }}-node
{{- end }}

{{- define "edd-agent.nodeNamespace" -}}
{{ default .Release.Namespace .Values.node.namespace }}
{{- end }}

{{- define "edd-agent.nodeMetadata" -}}
{{ include "edd-agent.metadata" (dict "root" . "suffix" "-node" "namespace" (include "edd-agent.nodeNamespace" .)) }}
{{- end }}

{{/* Not empty if the release has node pods. */}}
{{- define "edd-agent.hasNodePods" -}}
{{- if and .Values.controller.enabled .Values.node.enabled }}true{{ end }}
{{- end }}

{{- define "edd-agent.nodeImage" -}}
{{- with .Values.node.image -}}
{{- $repository := default (print $.Values.image.repository "-node") .repository -}}
{{- $tag := coalesce .tag $.Values.image.tag $.Chart.AppVersion -}}
{{ print $repository (ternary (print "@" .digest) (print ":" $tag) (not (empty .digest))) }}
{{- end }}
{{- end }}

{{/* The type and data of each pull secret that the release's namespace has and the node pods' lacks. */}}
{{- define "edd-agent.pullSecretsToCopy" -}}
{{- $found := dict }}
{{- range .Values.imagePullSecrets }}
  {{- $source := lookup "v1" "Secret" $.Release.Namespace .name }}
  {{- if and $source (not (lookup "v1" "Secret" (include "edd-agent.nodeNamespace" $) .name)) }}
    {{- $_ := set $found .name (pick $source "type" "data") }}
  {{- end }}
{{- end }}
{{- toYaml $found }}
{{- end }}

{{/*
Node pods tolerate every taint but those of a node that is offline. The DaemonSet then leaves such a
node's pod alone and does not count it, so Helm, Argo CD and Flux do not wait for it. Kubernetes has
no way to say "every taint but", so this lists the usual ones and those that the cluster has now.
*/}}
{{- define "edd-agent.nodeTolerations" -}}
{{- $keys := list "CriticalAddonsOnly" "dedicated" "kubernetes.io/arch" "nvidia.com/gpu" }}
{{- range list "control-plane" "master" "edge" "infra" }}
  {{- $keys = append $keys (print "node-role.kubernetes.io/" .) }}
{{- end }}
{{- range (lookup "v1" "Node" "" "").items }}
  {{- range dig "spec" "taints" list . }}
    {{- if not (or (has .key $keys) (regexMatch `^node\.(cloudprovider\.)?kubernetes\.io/` .key)) }}
      {{- $keys = append $keys .key }}
    {{- end }}
  {{- end }}
{{- end -}}
- {operator: Exists, effect: NoExecute}
{{- range sortAlpha $keys }}
- {key: {{ quote . }}, operator: Exists, effect: NoSchedule}
{{- end }}
{{- end }}

{{/*
What node pods mount from the host, as a map from each volume's name to its "path" and "type".

Unless a socket is named, they get the folder of every usual one, and take the containerd that runs
them. A missing folder is made empty, where a missing socket would become a folder in its place.
The folder of containerd's blobs is only there so that a pod can see how full its disk is.
*/}}
{{- define "edd-agent.hostPaths" -}}
{{- with .Values.node.containerdSocket }}
containerd: {path: {{ quote . }}, type: Socket}
{{- else }}
run-containerd: {path: /run/containerd}
run-k0s: {path: /run/k0s}
run-k3s: {path: /run/k3s/containerd}
run-microk8s: {path: /var/snap/microk8s/common/run}
{{- end }}
{{- $roots := dict "k3s" "rancher/k3s/agent/" "rke2" "rancher/rke2/agent/" "k0s" "k0s/" }}
{{- $root := get $roots (regexFind "k3s|rke2|k0s" .Capabilities.KubeVersion.Version) }}
blobs: {path: /var/lib/{{ $root }}containerd/io.containerd.content.v1.content}
{{- end }}
