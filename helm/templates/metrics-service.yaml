{{- /* Apart from the other Service, which may be public. */}}
{{- if .Values.metrics.enabled }}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "gatehouse.name" . }}-metrics
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "gatehouse.labels" . | nindent 4 }}
    app.kubernetes.io/component: metrics
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "gatehouse.selector" . | nindent 4 }}
  ports:
    - { name: metrics, port: 9464, targetPort: metrics }
{{- end }}
