# A made-up price sheet. Prices are per GB.
pricing: {currency: USD, default_cloud_cost: 0.09}
node_rules:
  - selector: {match_labels: {uplink: mobile}}
    cloud_cost: 0.6
link_rules: # For each pair of nodes, the first rule that fits applies.
  - {name: lan, same_label: apps.openyurt.io/nodepool, cost: 0}
  - {name: metro, same_label: topology.kubernetes.io/zone, cost: 0.01}
network_topology: {price_per_unit: 0.005}
