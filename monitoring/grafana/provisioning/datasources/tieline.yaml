# Goes into /etc/grafana/provisioning/datasources/. Leave it out if Grafana knows your Prometheus.
apiVersion: 1
datasources:
  - name: Tieline Prometheus
    uid: tieline-prometheus
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
    jsonData:
      # The scrape interval, from which Grafana takes the window of a rate.
      timeInterval: 10s
