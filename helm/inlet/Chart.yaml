apiVersion: v2
name: inlet
description: Tiers Kafka topics into Apache Paimon tables exactly once, and serves reads of them
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.27.0-0'
