global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: eatf
    static_configs:
      - targets: [site-a:9060, site-b:9060, site-c:9060]
