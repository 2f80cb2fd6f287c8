apiVersion: 1
providers:
  - name: Inlet
    type: file
    options: { path: /etc/grafana/dashboards }
