{{- /* The rules of examples/prometheus-alerts.yaml. A test keeps the two equal. */}}
{{- if .Values.metrics.alerts.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "gatehouse.metadata" . | nindent 2 }}
    {{- with .Values.metrics.alerts.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  groups:
    - name: gatehouse
      rules:
        - alert: GatehouseDown
          expr: up{job="gatehouse"} == 0
          for: 2m
          labels: { severity: critical }
          annotations:
            summary: "{{ `{{ $labels.instance }}` }} does not answer."
        - alert: GatehouseServerErrors
          expr: >-
            sum(rate(gatehouse_http_request_duration_seconds_count{status=~"5.."}[5m]))
            / sum(rate(gatehouse_http_request_duration_seconds_count[5m])) > 0.05
          for: 5m
          labels: { severity: critical }
          annotations:
            summary: Over 5% of requests fail. Check PostgreSQL, Redis and the load of sign-ins.
        - alert: GatehousePasswordGuessing
          expr: >-
            sum(rate(gatehouse_sign_in_failures_total[10m])) > 0.5
            and sum(rate(gatehouse_sign_in_failures_total[10m])) > sum(rate(gatehouse_sign_ins_total[10m]))
          for: 10m
          labels: { severity: warning }
          annotations:
            summary: More sign-ins fail than succeed. Someone may be trying a list of passwords.
        - alert: GatehouseSecondFactorFailures
          expr: sum(increase(gatehouse_second_factor_failures_total[15m])) > 20
          labels: { severity: warning }
          annotations:
            summary: Many second factors are refused. Whoever is trying has a right password, or the clock is off.
        - alert: GatehouseRefreshErrors
          expr: sum(rate(gatehouse_refresh_errors_total[10m])) > 0.2
          for: 10m
          labels: { severity: warning }
          annotations:
            summary: Refresh requests keep failing. Look for refresh_token.reused in the audit log.
        - alert: GatehouseSlowTokens
          expr: >-
            histogram_quantile(0.99,
            sum by (le) (rate(gatehouse_http_request_duration_seconds_bucket{route="/oauth/token"}[5m]))) > 0.5
          for: 10m
          labels: { severity: warning }
          annotations:
            summary: One token request in a hundred takes over half a second.
        - alert: GatehouseMailNotDelivered
          expr: >-
            sum(increase(gatehouse_mails_total{result!="sent"}[15m])) > 0
            and sum(increase(gatehouse_mails_total{result="sent"}[15m])) == 0
          for: 15m
          labels: { severity: warning }
          annotations:
            summary: Mail fails and none gets through. Check SMTP_URL.
{{- end }}
