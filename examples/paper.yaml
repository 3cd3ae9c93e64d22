# The worked example of Xia et al., "Cost-Effective App Data Distribution in Edge Computing".
# The cheapest plan costs 45 at one hop, and 26 at two.
pricing: {default_cloud_cost: 20, default_link_cost: 1}
limit: {max_hops: 1}
destinations: [1, 2, 3, 4, 6, 7, 9]
topology:
  nodes: [{id: 1}, {id: 2}, {id: 3}, {id: 4}, {id: 6}, {id: 7}, {id: 9}]
  links:
    - {source: 1, target: 2}
    - {source: 1, target: 3}
    - {source: 1, target: 4}
    - {source: 2, target: 4}
    - {source: 3, target: 6}
    - {source: 3, target: 7}
    - {source: 6, target: 7}
    - {source: 6, target: 9}
