{{- range $component := splitList " " (include "inlet.components" .) }}
{{- $own := get $.Values $component }}
{{- $id := list $ $component }}
{{- $isTiering := eq $component "tiering" }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "inlet.metadata" $id | nindent 2 }}
spec:
  {{- if not $own.autoscaling.enabled }}
  replicas: {{ $own.replicas }}
  {{- end }}
  strategy:
    {{- if $isTiering }}
    {{- /* Workers with different configs would fill one table by different rules. */}}
    type: Recreate
    {{- else }}
    type: RollingUpdate
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
    {{- end }}
  selector:
    matchLabels:
      {{- include "inlet.selector" $id | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "inlet.labels" $id | fromYaml) $own.podLabels | toYaml | nindent 8 }}
      annotations:
        {{- merge (dict "checksum/config" (include "inlet.config" $ | sha256sum)) $own.podAnnotations | toYaml | nindent 8 }}
    spec:
      serviceAccountName: {{ include "inlet.serviceAccountName" $ }}
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ ternary (include "inlet.tieringGraceSeconds" $) $own.terminationGracePeriodSeconds $isTiering }}
      securityContext:
        {{- toYaml $.Values.podSecurityContext | nindent 8 }}
      {{- range $key, $value := merge (pick $.Values "imagePullSecrets") (pick $own "nodeSelector" "tolerations" "affinity") }}
      {{- if $value }}
      {{ $key }}:
        {{- toYaml $value | nindent 8 }}
      {{- end }}
      {{- end }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "inlet.selector" $id | nindent 14 }}
      containers:
        - name: {{ $component }}
          image: {{ printf "%s:%s" $.Values.image.repository ($.Values.image.tag | default $.Chart.AppVersion) | quote }}
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          args: [{{ ternary "tier" "serve" $isTiering }}, -c, /etc/inlet/inlet.yaml]
          env:
            {{- prepend ($.Values.env | default list) (dict "name" "TMPDIR" "value" "/tmp") | toYaml | nindent 12 }}
          {{- with $.Values.envFrom }}
          envFrom:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            - { name: http, containerPort: {{ include (printf "inlet.port.%s" $component) $ }} }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          {{- if not $isTiering }}
          lifecycle:
            {{- /* Requests keep coming until every proxy has heard that the pod is going. */}}
            preStop:
              exec: { command: [sleep, '5'] }
          {{- end }}
          resources:
            {{- ternary (include "inlet.tieringResources" $) (toYaml $own.resources) $isTiering | nindent 12 }}
          securityContext:
            {{- toYaml $.Values.securityContext | nindent 12 }}
          volumeMounts:
            - { name: config, mountPath: /etc/inlet, readOnly: true }
            - { name: scratch, mountPath: /tmp }
            {{- with $.Values.volumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: config
          configMap: { name: {{ include "inlet.fullname" $ }} }
        - name: scratch
          emptyDir: { sizeLimit: {{ $own.scratchSize }} }
        {{- with $.Values.volumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
