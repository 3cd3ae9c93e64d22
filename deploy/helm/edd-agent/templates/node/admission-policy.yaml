{{- /* A pod's token names its node. Logins are sealed for the key in a report, so this guards them too. */}}
{{- if include "edd-agent.hasNodePods" . }}
{{- $metadata := include "edd-agent.clusterMetadata" (dict "root" . "name" "edd-agent-node") }}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- $metadata | nindent 2 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - apiGroups: [edd-agent.internal]
        apiVersions: ["*"]
        resources: [nodedeliveries/status]
        operations: [UPDATE]
  matchConditions:
    - name: from-a-node-pod
      expression: >-
        request.userInfo.username ==
        "system:serviceaccount:{{ include "edd-agent.nodeNamespace" . }}:{{ include "edd-agent.nodeName" . }}"
  validations:
    - expression: >-
        request.name in request.userInfo.?extra[?"authentication.kubernetes.io/node-name"].orValue([])
      message: a node pod may report only for its own node
      reason: Forbidden
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  {{- $metadata | nindent 2 }}
spec:
  policyName: edd-agent-node
  validationActions: [Deny]
{{- end }}
