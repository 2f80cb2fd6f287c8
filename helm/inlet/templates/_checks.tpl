{{/* Refuses what values.schema.json cannot express. */}}
{{- define "inlet.checks" -}}
{{- include "inlet.checkTables" . -}}
{{- include "inlet.checkWorkers" . -}}
{{- include "inlet.checkWarehouse" . -}}
{{- range $component := splitList " " (include "inlet.components" .) -}}
  {{- $scaling := (get $.Values $component).autoscaling -}}
  {{- if and $scaling.enabled (gt (int $scaling.minReplicas) (int $scaling.maxReplicas)) -}}
    {{- fail (printf "%s.autoscaling.minReplicas is above maxReplicas" $component) -}}
  {{- end -}}
{{- end -}}
{{- if and .Values.ingress.enabled (not (and .Values.read.enabled .Values.ingress.host)) -}}
  {{- fail "ingress.enabled needs ingress.host and read.enabled" -}}
{{- end -}}
{{- end -}}

{{- define "inlet.checkTables" -}}
{{- $tables := fromYaml .Values.tables -}}
{{- with $tables.Error }}{{ fail (printf "tables is not a YAML mapping: %s" .) }}{{ end -}}
{{- if not $tables }}{{ fail "tables defines no table" }}{{ end -}}
{{- range $name, $table := $tables -}}
  {{- if not (and (contains "." $name) (kindIs "map" $table)) -}}
    {{- fail (printf "tables must map each database.table to its definition, and %q is not one" $name) -}}
  {{- end -}}
  {{- range $option, $value := $table.options -}}
    {{- $isSecret := regexMatch "(?i)(secret|password|token|access.?key)" $option -}}
    {{- if and $isSecret (not (hasPrefix "fields." (trimPrefix "paimon." $option))) (not (regexMatch "^\\$\\{\\w+\\}$" (toString $value))) -}}
      {{- fail (printf "the option %s of %s would be stored in a ConfigMap: write ${NAME} and set NAME from a Secret" $option $name) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{- define "inlet.checkWorkers" -}}
{{- $tiering := .Values.tiering -}}
{{- if gt (int (ternary $tiering.autoscaling.maxReplicas $tiering.replicas $tiering.autoscaling.enabled)) 1 -}}
  {{- if not .Values.config.redis -}}
    {{- fail "more than one tiering replica needs config.redis: without it, each would do all of the work" -}}
  {{- end -}}
  {{- with include "inlet.fileTable" . -}}
    {{- fail (printf "%s reads files, which tiering replicas cannot share: keep to one replica, or give it a release of its own" .) -}}
  {{- end -}}
{{- end -}}
{{- $leastMi := add (include "inlet.budgetMi" .) 384 -}}
{{- $limit := (include "inlet.tieringResources" . | fromYaml).limits.memory -}}
{{- if lt (include "inlet.quantityMi" $limit | int64) $leastMi -}}
  {{- fail (printf "tiering.resources.limits.memory must be at least %dMi for a config.tiering.memory of %s" $leastMi .Values.config.tiering.memory) -}}
{{- end -}}
{{- end -}}

{{/* A warehouse that went with its pod would take the tables with it. */}}
{{- define "inlet.checkWarehouse" -}}
{{- if not (regexMatch "(?i)^(s3a?://|\\$\\{)" .Values.config.warehouse) -}}
  {{- $path := printf "%s/" (regexReplaceAll "(?i)^file:" .Values.config.warehouse "" | clean) -}}
  {{- $isKept := false -}}
  {{- range $mount := .Values.volumeMounts -}}
    {{- range $volume := $.Values.volumes -}}
      {{- $lasts := not (or (hasKey $volume "emptyDir") (hasKey $volume "ephemeral")) -}}
      {{- if and $lasts (eq $volume.name $mount.name) (hasPrefix (printf "%s/" (clean $mount.mountPath)) $path) -}}
        {{- $isKept = true -}}
      {{- end -}}
    {{- end -}}
  {{- end -}}
  {{- if not $isKept -}}
    {{- fail "config.warehouse must be s3://, or an absolute path in one of volumeMounts whose volume outlives a pod" -}}
  {{- end -}}
{{- end -}}
{{- end -}}
