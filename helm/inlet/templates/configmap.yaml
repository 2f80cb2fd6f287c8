{{- include "inlet.checks" . -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "inlet.metadata" (list . "") | nindent 2 }}
data:
  inlet.yaml: |
    {{- include "inlet.config" . | nindent 4 }}
