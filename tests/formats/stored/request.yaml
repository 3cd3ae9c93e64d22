topology:
  nodes:
    - {id: no, labels: {pool: 1.10}, location: {latitude: 54.6, longitude: 0}}
    - {id: 007, cloud_cost: 25, cloud_latency_ms: 30, cloud_bandwidth_mbps: 1000}
    - {id: c, labels: {role: camera}, no_cloud_access: true, no_relay: true}
    - {id: d, labels: {pool: 1.10, role: camera}}
    - {id: spare}
    - {id: down}
  links:
    - {source: no, target: 007}
    - {source: 007, target: c, cost: 2, latency_ms: 0, bandwidth_mbps: 100, one_way: true, name: radio}
  link_rules:
    - {name: lan, same_label: pool, cost: 0.5, latency_ms: 0.2, bandwidth_mbps: 10000}
    - source_selector: {match_labels: {role: camera}}
      target_selector: {}
      cost: 50
      one_way: true
pricing: {default_cloud_cost: 20, default_link_cost: 1, currency: EUR}
latency: {default_cloud_latency_ms: 40, default_link_latency_ms: 2}
limit: {max_hops: 2}
options: {algorithm: edd-a, refine_timeout: 500ms, seed: 7, allow_partial: true, target_gap: 0.01}
destinations: [no, down]
destination_selector:
  match_expressions: [{key: role, operator: In, values: [camera]}]
holders: [spare]
unavailable: [down]
data: {name: model, size_bytes: 2000000000}
