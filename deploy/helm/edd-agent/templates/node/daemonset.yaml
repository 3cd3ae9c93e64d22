{{- if include "edd-agent.hasNodePods" . }}
{{- $selector := include "edd-agent.nodeSelector" . | fromYaml }}
{{- $name := include "edd-agent.nodeName" . }}
{{- $hostPaths := include "edd-agent.hostPaths" . | fromYaml }}
{{- $socket := "/run/containerd/containerd.sock" }}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "edd-agent.nodeMetadata" . | nindent 2 }}
spec:
  # A pod that fails as it starts then halts an upgrade.
  minReadySeconds: 5
  updateStrategy:
    rollingUpdate:
      {{- /* `helm upgrade --reuse-values` brings no default for a value that is new. */}}
      maxUnavailable: {{ default "75%" .Values.node.maxUnavailable }}
  selector:
    matchLabels:
      {{- toYaml $selector | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge dict $selector .Values.podLabels | toYaml | nindent 8 }}
    spec:
      serviceAccountName: {{ $name | quote }}
      enableServiceLinks: false
      {{- with .Values.imagePullSecrets }}
      {{- $copied := include "edd-agent.pullSecretsToCopy" $ | fromYaml }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ ternary (print $name "-" .name) .name (hasKey $copied .name) | quote }}
        {{- end }}
      {{- end }}
      {{- range $key := list "priorityClassName" "nodeSelector" "affinity" }}
      {{- with get $.Values.node $key }}
      {{- dict $key . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      tolerations:
        {{- if kindIs "slice" .Values.node.tolerations }}
        {{- toYaml .Values.node.tolerations | nindent 8 }}
        {{- else }}
        {{- include "edd-agent.nodeTolerations" . | nindent 8 }}
        {{- end }}
      securityContext:
        {{- toYaml .Values.node.podSecurityContext | nindent 8 }}
      containers:
        - name: node
          image: {{ include "edd-agent.nodeImage" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          args:
            - node
            - --node-name=$(NODE_NAME)
            - --peer-listen=[$(POD_IP)]:{{ .Values.node.port }}
            - --state-dir=/var/lib/edd-agent
            {{- if .Values.node.containerdSocket }}
            - --containerd-socket={{ $socket }}
            {{- end }}
            - --namespace={{ .Release.Namespace }}
            - --name={{ include "edd-agent.fullname" . }}
            - --daemon-set={{ $name }}
            - --pod-uid=$(POD_UID)
            - --stall={{ .Values.node.stallSeconds }}
            - --log-level={{ .Values.controller.logLevel }}
            {{- with .Values.node.keepFree }}
            - --keep-free={{ . }}
            {{- end }}
            {{- with .Values.node.snapshotter }}
            - --snapshotter={{ . }}
            {{- end }}
          env:
            - name: NODE_NAME
              valueFrom:
                fieldRef: {fieldPath: spec.nodeName}
            - name: POD_UID
              valueFrom:
                fieldRef: {fieldPath: metadata.uid}
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            {{- with .Values.controller.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - name: peers
              containerPort: {{ .Values.node.port }}
          {{- with .Values.node.resources }}
          resources:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          volumeMounts:
            {{- range $volume, $hostPath := $hostPaths }}
            - name: {{ $volume }}
              mountPath: {{ ternary $socket $hostPath.path (eq $volume "containerd") }}
              readOnly: true
            {{- end }}
            - name: state
              mountPath: /var/lib/edd-agent
      volumes:
        {{- range $volume, $hostPath := $hostPaths }}
        - name: {{ $volume }}
          hostPath:
            {{- toYaml $hostPath | nindent 12 }}
        {{- end }}
        - name: state
          emptyDir: {}
{{- end }}
