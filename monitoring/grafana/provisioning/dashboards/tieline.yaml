# Goes into /etc/grafana/provisioning/dashboards/.
apiVersion: 1
providers:
  - name: Tieline
    folder: Tieline
    type: file
    options:
      path: /etc/grafana/tieline
