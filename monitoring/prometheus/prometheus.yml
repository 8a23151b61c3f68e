# Scrapes a daemon on this machine. To add Tieline to your own Prometheus, copy both entries.
global:
  evaluation_interval: 10s

rule_files:
  - tieline.rules.yml

scrape_configs:
  # The alerts find the daemons by this name.
  - job_name: tieline
    scrape_interval: 10s
    static_configs:
      # Each daemon's http.listen.
      - targets: ["127.0.0.1:9470"]
