{{- define "inlet.port.tiering" }}9464{{ end -}}
{{- define "inlet.port.read" }}8080{{ end -}}

{{/* The text of inlet.yaml. */}}
{{- define "inlet.config" -}}
{{- $config := deepCopy .Values.config -}}
{{- $_ := set $config.tiering "listen" (printf "0.0.0.0:%s" (include "inlet.port.tiering" .)) -}}
{{- if .Values.read.enabled -}}
  {{- $server := $config.server | default dict -}}
  {{- $_ := set $server "listen" (printf "0.0.0.0:%s" (include "inlet.port.read" .)) -}}
  {{- if not (or $server.tokens (eq ($server.auth | default "") "none")) -}}
    {{- $_ := set $server "tokens" (list (dict "token" "${READ_TOKEN}" "tables" (list "*"))) -}}
  {{- end -}}
  {{- $_ := set $config "server" $server -}}
{{- else -}}
  {{- $_ := unset $config "server" -}}
{{- end -}}
{{ toYaml $config }}
tables:
  {{- .Values.tables | trimSuffix "\n" | nindent 2 }}
{{- end -}}

{{/* Not empty when a table reads files, which workers cannot share out. */}}
{{- define "inlet.fileTable" -}}
{{- range $name, $table := fromYaml .Values.tables -}}
  {{- if and (kindIs "map" $table) (kindIs "map" $table.source) $table.source.files }}{{ $name }}{{ break }}{{ end -}}
{{- end -}}
{{- end -}}

{{- define "inlet.budgetMi" -}}
{{- $size := lower .Values.config.tiering.memory -}}
{{- mul (regexFind "[0-9]+" $size | atoi) (get (dict "mb" 1 "gb" 1024) (regexFind "[a-z]+" $size)) -}}
{{- end -}}

{{/* A memory quantity in whole MiB. */}}
{{- define "inlet.quantityMi" -}}
{{- $units := dict "Mi" 1048576 "Gi" 1073741824 "M" 1000000 "G" 1000000000 -}}
{{- divf (mulf (regexFind "[0-9.]+" .) (get $units (regexFind "[A-Za-z]+" .))) 1048576 | int -}}
{{- end -}}

{{/* Beside the budget: a quarter of it for upkeep, as much again for garbage, and Node with its threads. */}}
{{- define "inlet.tieringResources" -}}
{{- $resources := deepCopy (.Values.tiering.resources | default dict) -}}
{{- $neededMi := add (div (mul (include "inlet.budgetMi" .) 3) 2) 640 -}}
{{- $request := dig "requests" "memory" "" $resources -}}
{{- $isAmple := and $request (ge (include "inlet.quantityMi" $request | int64) $neededMi) -}}
{{- $limit := dig "limits" "memory" (ternary $request (printf "%dMi" $neededMi) (not (empty $isAmple))) $resources -}}
{{- $request = $request | default $limit -}}
{{- toYaml (mergeOverwrite $resources (dict "requests" (dict "memory" $request) "limits" (dict "memory" $limit))) -}}
{{- end -}}

{{/* A minute to finish a round and commit, and time to upload a full buffer, half of the budget, at 4 MiB/s. */}}
{{- define "inlet.tieringGraceSeconds" -}}
{{- .Values.tiering.terminationGracePeriodSeconds | default (add 60 (div (include "inlet.budgetMi" .) 8)) | int -}}
{{- end -}}
