apiVersion: v1
kind: Service
metadata:
  {{- include "gatehouse.metadata" . | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  {{- if ne .Values.service.type "ClusterIP" }}
  {{- /* Keeps the caller's address, by which sign-ins are limited. */}}
  externalTrafficPolicy: Local
  {{- end }}
  selector:
    {{- include "gatehouse.selector" . | nindent 4 }}
  ports:
    - name: web
      port: {{ .Values.service.port }}
      targetPort: web
      appProtocol: {{ ternary "http" "https" (empty .Values.tls.existingSecret) }}
