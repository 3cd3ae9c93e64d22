topology:
  nodes:
    - {id: seed, labels: {zone: a, arch: amd64}, max_fan_out: 1, upload_mbps: 100, address: "fd00::1"}
    - {id: a1, labels: {zone: a, arch: amd64}, address: 10.0.0.2}
    - {id: a2, labels: {zone: a, arch: amd64}}
    - {id: a3, labels: {zone: a, arch: amd64}, max_fan_out: 0}
    - {id: a4, labels: {zone: a, arch: arm64}}
  link_rules:
    - {name: lan, same_label: zone, cost: 0.5, latency_ms: 1}
pricing: {default_cloud_cost: 20}
capacity: {default_max_fan_out: 2, default_upload_mbps: 1000}
options: {change_tolerance: 0.1, standbys: 2}
destination_selector: {}
holders: [seed]
data: {name: model, size_bytes: 1000000000, varies_by: [arch]}
previous_plan:
  transfers:
    - {source: seed, target: a2}
    - {source: a2, target: a1}
    - {source: gone, target: a3}
