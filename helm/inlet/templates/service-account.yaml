{{- if .Values.serviceAccount.create }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "inlet.metadata" (list . "") | fromYaml | merge (dict "name" (include "inlet.serviceAccountName" .) "annotations" .Values.serviceAccount.annotations) | toYaml | nindent 2 }}
automountServiceAccountToken: false
{{- end }}
