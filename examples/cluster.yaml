# A made-up cluster: three zones of twelve nodes, one of which already has a 2 GB image.
data: {name: checkout, size_bytes: 2000000000}
pricing: {default_cloud_cost: 0.09, currency: USD}
capacity: {default_max_fan_out: 3, default_upload_mbps: 1000}
limit: {max_hops: 3}
holders: [a-01]
destination_selector: {}  # Every node.
topology:
  link_rules:  # The first that fits a pair of nodes applies.
    - {name: zone, same_label: zone, cost: 0, latency_ms: 0.3}
    - {name: region, source_selector: {}, target_selector: {}, cost: 0.02, latency_ms: 2}
  nodes:
    - {id: a-01, labels: {zone: a}}
    - {id: a-02, labels: {zone: a}}
    - {id: a-03, labels: {zone: a}}
    - {id: a-04, labels: {zone: a}}
    - {id: a-05, labels: {zone: a}}
    - {id: a-06, labels: {zone: a}}
    - {id: a-07, labels: {zone: a}}
    - {id: a-08, labels: {zone: a}}
    - {id: a-09, labels: {zone: a}}
    - {id: a-10, labels: {zone: a}}
    - {id: a-11, labels: {zone: a}}
    - {id: a-12, labels: {zone: a}}
    - {id: b-01, labels: {zone: b}}
    - {id: b-02, labels: {zone: b}}
    - {id: b-03, labels: {zone: b}}
    - {id: b-04, labels: {zone: b}}
    - {id: b-05, labels: {zone: b}}
    - {id: b-06, labels: {zone: b}}
    - {id: b-07, labels: {zone: b}}
    - {id: b-08, labels: {zone: b}}
    - {id: b-09, labels: {zone: b}}
    - {id: b-10, labels: {zone: b}}
    - {id: b-11, labels: {zone: b}}
    - {id: b-12, labels: {zone: b}}
    - {id: c-01, labels: {zone: c}}
    - {id: c-02, labels: {zone: c}}
    - {id: c-03, labels: {zone: c}}
    - {id: c-04, labels: {zone: c}}
    - {id: c-05, labels: {zone: c}}
    - {id: c-06, labels: {zone: c}}
    - {id: c-07, labels: {zone: c}}
    - {id: c-08, labels: {zone: c}}
    - {id: c-09, labels: {zone: c}}
    - {id: c-10, labels: {zone: c}}
    - {id: c-11, labels: {zone: c}}
    - {id: c-12, labels: {zone: c}}
