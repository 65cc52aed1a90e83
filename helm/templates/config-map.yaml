{{- if .Values.config }}
{{- if .Values.existingConfigMap }}
{{- fail "Set config or existingConfigMap, and not both." }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "gatehouse.metadata" . | nindent 2 }}
data:
  {{- /* As JSON, which keeps every character of the text. */}}
  gatehouse.yaml: {{ toJson .Values.config }}
{{- end }}
