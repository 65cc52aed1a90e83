{{- define "gatehouse.environment" -}}
{{- $secret := required "existingSecret is required: name a Secret with GATEHOUSE_SECRET and DATABASE_URL." .Values.existingSecret -}}
envFrom:
  - secretRef: { name: {{ $secret | quote }} }
  {{- with .Values.extraEnvFrom }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
env:
  {{- /* By name, so that a pod does not start without them: each would run an embedded database of its own. */}}
  - name: DATABASE_URL
    valueFrom:
      secretKeyRef:
        name: {{ .Values.database.existingSecret | default $secret | quote }}
        key: {{ .Values.database.key | quote }}
  - name: GATEHOUSE_SECRET
    valueFrom:
      secretKeyRef: { name: {{ $secret | quote }}, key: GATEHOUSE_SECRET }
  - { name: GATEHOUSE_ISSUER, value: {{ required "issuer is required: the public https URL." .Values.issuer | quote }} }
  - { name: GATEHOUSE_HOST, value: 0.0.0.0 }
  - { name: PORT, value: "4400" }
  - { name: GATEHOUSE_DATA_DIR, value: /data }
  - { name: GATEHOUSE_WORKERS, value: {{ .Values.workers | quote }} }
  - { name: GATEHOUSE_POOL_SIZE, value: {{ .Values.database.poolSize | quote }} }
  - { name: GATEHOUSE_STOP_DELAY, value: "{{ .Values.stopDelaySeconds }}s" }
  - { name: GATEHOUSE_LOG_LEVEL, value: {{ .Values.logLevel | quote }} }
  {{- with .Values.trustedProxies }}
  - { name: GATEHOUSE_TRUSTED_PROXIES, value: {{ join "," . | quote }} }
  {{- end }}
  {{- if or .Values.config .Values.existingConfigMap }}
  - { name: GATEHOUSE_CONFIG, value: /etc/gatehouse/gatehouse.yaml }
  {{- end }}
  {{- if .Values.tls.existingSecret }}
  - { name: GATEHOUSE_TLS_CERT_FILE, value: /tls/tls.crt }
  - { name: GATEHOUSE_TLS_KEY_FILE, value: /tls/tls.key }
  {{- end }}
  {{- if .Values.metrics.enabled }}
  - { name: GATEHOUSE_METRICS_PORT, value: "9464" }
  {{- end }}
  {{- with .Values.extraEnv }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}
