apiVersion: v2
name: gatehouse
description: An OpenID Connect provider and OAuth 2.0 authorization server with roles and permissions built in
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
