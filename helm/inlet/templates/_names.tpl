{{/* Short enough to take "-tiering" within a Service's 63 characters. */}}
{{- define "inlet.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-inlet" .Release.Name) (contains "inlet" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 55 | trimSuffix "-" -}}
{{- end -}}

{{- define "inlet.serviceAccountName" -}}
{{- .Values.serviceAccount.name | default (ternary (include "inlet.fullname" .) "default" .Values.serviceAccount.create) -}}
{{- end -}}

{{/* The components of this release, with spaces between them. */}}
{{- define "inlet.components" -}}
tiering{{ if .Values.read.enabled }} read{{ end }}
{{- end -}}

{{/* This and the next two take (list $ component), where the component may be "". */}}
{{- define "inlet.selector" -}}
app.kubernetes.io/name: inlet
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
{{- with last . }}
app.kubernetes.io/component: {{ . }}
{{- end }}
{{- end -}}

{{- define "inlet.labels" -}}
{{- $root := first . -}}
{{ include "inlet.selector" . }}
app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $root.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $root.Chart.Name $root.Chart.Version | replace "+" "_" }}
{{- end -}}

{{- define "inlet.metadata" -}}
name: {{ include "inlet.fullname" (first .) }}{{ with last . }}-{{ . }}{{ end }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "inlet.labels" . | nindent 2 }}
{{- end -}}
