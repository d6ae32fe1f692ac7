# What to add to Prometheus's configuration. The rules rely on these job names.
# List every replica's own `monitor` address, never a load balancer's.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: unisuf-pss
    static_configs: [{targets: ["pss-1.example.com:7411", "pss-2.example.com:7411"]}]
  - job_name: unisuf-psa
    static_configs: [{targets: ["psa-1.example.com:7421", "psa-2.example.com:7421"]}]
  - job_name: unisuf-cms
    static_configs: [{targets: ["cms-1.example.com:7431", "cms-2.example.com:7431"]}]
  - job_name: unisuf-gateway
    static_configs: [{targets: ["gateway-1.example.com:7441", "gateway-2.example.com:7441"]}]
