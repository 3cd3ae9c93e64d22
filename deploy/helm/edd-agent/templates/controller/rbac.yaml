{{- if .Values.controller.enabled }}
{{- $name := include "edd-agent.controllerName" . }}
{{- $fullname := include "edd-agent.fullname" . }}
{{- $metadata := include "edd-agent.metadata" (dict "root" . "suffix" "-controller") }}
{{- $clusterMetadata := include "edd-agent.clusterMetadata" (dict "root" . "name" "edd-agent-controller") }}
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
  - apiGroups: [""]
    resources: [nodes]
    verbs: [list, watch]
  - apiGroups: [edd-agent.internal]
    resources: [imagerollouts]
    verbs: [list, watch]
  - apiGroups: [edd-agent.internal]
    resources: [imagerollouts/status]
    verbs: [patch]
  - apiGroups: [edd-agent.internal]
    resources: [nodedeliveries]
    verbs: [list, watch, create, patch, delete]
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
  {{- /* This role owns the NodeDeliveries and the Lease, so that uninstalling deletes them. */}}
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [clusterroles]
    resourceNames: [edd-agent-controller]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  {{- $clusterMetadata | nindent 2 }}
{{ include "edd-agent.binding" (dict "kind" "ClusterRole" "role" "edd-agent-controller" "name" $name "namespace" .Release.Namespace) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- $metadata | nindent 2 }}
rules:
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get]
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [{{ $fullname }}-authority, {{ $fullname }}-registries]
    verbs: [update]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ $name }}]
    verbs: [get, update]
  {{- /* The controller makes its own Lease, since Argo CD applies none. This verb takes no name. */}}
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- $metadata | nindent 2 }}
{{ include "edd-agent.binding" (dict "kind" "Role" "role" $name "name" $name "namespace" .Release.Namespace) }}
{{- end }}
