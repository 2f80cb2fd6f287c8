{{- if .Values.serviceMonitor.enabled }}
{{- range $component := splitList " " (include "inlet.components" .) }}
{{- $monitor := $.Values.serviceMonitor }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "inlet.metadata" (list $ $component) | fromYaml | merge (dict "labels" (deepCopy $monitor.labels)) | toYaml | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "inlet.selector" (list $ $component) | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      interval: {{ $monitor.interval }}
      {{- if and (eq $component "read") (ne (dig "server" "auth" "" $.Values.config) "none") }}
      authorization:
        credentials:
          {{- toYaml $monitor.tokenSecret | nindent 10 }}
      {{- end }}
{{- end }}
{{- end }}
