{{- $scheme := ternary "HTTP" "HTTPS" (empty .Values.tls.existingSecret) -}}
{{- $hasConfig := or .Values.config .Values.existingConfigMap -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "gatehouse.metadata" . | nindent 2 }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ .Values.replicas }}
  {{- end }}
  strategy:
    type: RollingUpdate
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  progressDeadlineSeconds: {{ add .Values.probes.startupSeconds 120 }}
  selector:
    matchLabels:
      {{- include "gatehouse.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "gatehouse.labels" . | nindent 8 }}
        {{- with .Values.podLabels }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      annotations:
        {{- /* The file is applied at a start, so a change to it has to cause one. */}}
        checksum/config: {{ sha256sum .Values.config | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      automountServiceAccountToken: false
      {{- /* A Service named gatehouse-metrics would set GATEHOUSE_METRICS_PORT to a URL. */}}
      enableServiceLinks: false
      {{- /* After the delay, the server takes up to 12 seconds to finish its requests. */}}
      terminationGracePeriodSeconds: {{ add .Values.stopDelaySeconds 30 }}
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      {{- range $key := list "serviceAccountName" "priorityClassName" "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" }}
      {{- with index $.Values $key }}
      {{- dict $key . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      {{- if not .Values.topologySpreadConstraints }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "gatehouse.selector" . | nindent 14 }}
      {{- end }}
      containers:
        - name: gatehouse
          image: {{ include "gatehouse.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          {{- include "gatehouse.environment" . | nindent 10 }}
          ports:
            - { name: web, containerPort: 4400 }
            {{- if .Values.metrics.enabled }}
            - { name: metrics, containerPort: 9464 }
            {{- end }}
          startupProbe:
            httpGet: { path: /healthz, port: web, scheme: {{ $scheme }} }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: {{ div .Values.probes.startupSeconds 2 }}
          livenessProbe:
            httpGet: { path: /healthz, port: web, scheme: {{ $scheme }} }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: {{ .Values.probes.readinessPath }}, port: web, scheme: {{ $scheme }} }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 3
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          volumeMounts:
            - { name: data, mountPath: /data }
            {{- if $hasConfig }}
            - { name: config, mountPath: /etc/gatehouse, readOnly: true }
            {{- end }}
            {{- if .Values.tls.existingSecret }}
            - { name: tls, mountPath: /tls, readOnly: true }
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        {{- /* For mail, while SMTP_URL is not set. */}}
        - name: data
          emptyDir: {}
        {{- if $hasConfig }}
        - name: config
          configMap: { name: {{ .Values.existingConfigMap | default (include "gatehouse.name" .) | quote }} }
        {{- end }}
        {{- with .Values.tls.existingSecret }}
        - name: tls
          secret: { secretName: {{ quote . }} }
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
