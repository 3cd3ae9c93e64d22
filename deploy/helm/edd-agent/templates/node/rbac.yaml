{{- if include "edd-agent.hasNodePods" . }}
{{- $name := include "edd-agent.nodeName" . }}
{{- $namespace := include "edd-agent.nodeNamespace" . }}
{{- $metadata := include "edd-agent.nodeMetadata" . }}
{{- $registriesMetadata := include "edd-agent.metadata" (dict "root" . "suffix" "-registries") }}
{{- $registries := print (include "edd-agent.fullname" .) "-registries" }}
{{- $clusterMetadata := include "edd-agent.clusterMetadata" (dict "root" . "name" "edd-agent-node") }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- $metadata | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- $clusterMetadata | nindent 2 }}
rules:
  - apiGroups: [edd-agent.internal]
    resources: [nodedeliveries]
    verbs: [list, watch]
  {{- /* The admission policy narrows this to the pod's own node. */}}
  - apiGroups: [edd-agent.internal]
    resources: [nodedeliveries/status]
    verbs: [patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  {{- $clusterMetadata | nindent 2 }}
{{ include "edd-agent.binding" (dict "kind" "ClusterRole" "role" "edd-agent-node" "name" $name "namespace" $namespace) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- $registriesMetadata | nindent 2 }}
rules:
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [{{ $registries }}]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- $registriesMetadata | nindent 2 }}
{{ include "edd-agent.binding" (dict "kind" "Role" "role" $registries "name" $name "namespace" $namespace) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- $metadata | nindent 2 }}
rules:
  {{- /* A pod that stops asks whether another will follow it. If not, it removes its pins. */}}
  - apiGroups: [apps]
    resources: [daemonsets]
    resourceNames: [{{ $name }}]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- $metadata | nindent 2 }}
{{ include "edd-agent.binding" (dict "kind" "Role" "role" $name "name" $name "namespace" $namespace) }}
{{- end }}
