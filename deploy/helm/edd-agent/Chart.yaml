apiVersion: v2
name: edd-agent
description: A gRPC agent that plans the cheapest way to get data onto edge servers within a limit
type: application
version: 0.2.0
appVersion: "0.2.0"
kubeVersion: ">=1.25.0-0"
keywords: [edge, data-distribution, grpc]
