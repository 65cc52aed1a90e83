{{- if .Values.ingress.enabled }}
{{- if not .Values.trustedProxies }}
{{- fail "trustedProxies is required with the Ingress. Without it all users share the controller's address, and its lockouts." }}
{{- end }}
{{- $issuer := urlParse .Values.issuer }}
{{- $host := regexReplaceAll ":[0-9]+$" $issuer.host "" | lower }}
{{- $path := trimSuffix "/" $issuer.path }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "gatehouse.metadata" . | nindent 2 }}
  {{- with .Values.ingress.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with .Values.ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  tls:
    - hosts: [{{ quote $host }}]
      {{- with .Values.ingress.tlsSecret }}
      secretName: {{ quote . }}
      {{- end }}
  rules:
    - host: {{ quote $host }}
      http:
        paths:
          - path: {{ $path | default "/" | quote }}
            pathType: Prefix
            backend:
              service: { name: {{ include "gatehouse.name" . }}, port: { name: web } }
          {{- if $path }}
          {{- /* RFC 8414 puts the issuer's path after the well-known name. Some controllers refuse a dot in an Exact path. */}}
          {{- range list "oauth-authorization-server" "openid-configuration" "authzen-configuration" }}
          - path: "/.well-known/{{ . }}{{ $path }}"
            pathType: ImplementationSpecific
            backend:
              service: { name: {{ include "gatehouse.name" $ }}, port: { name: web } }
          {{- end }}
          {{- end }}
{{- end }}
