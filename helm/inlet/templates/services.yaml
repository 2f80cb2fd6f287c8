# Only for finding the workers' metrics.
apiVersion: v1
kind: Service
metadata:
  {{- include "inlet.metadata" (list . "tiering") | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "inlet.selector" (list . "tiering") | nindent 4 }}
  ports:
    - { name: http, port: {{ include "inlet.port.tiering" . }}, targetPort: http }
{{- if .Values.read.enabled }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "inlet.metadata" (list . "read") | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  sessionAffinity: {{ .Values.service.sessionAffinity }}
  selector:
    {{- include "inlet.selector" (list . "read") | nindent 4 }}
  ports:
    - { name: http, port: {{ .Values.service.port }}, targetPort: http }
{{- end }}
