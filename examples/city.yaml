# A made-up city: a 12 GB video model goes to the camera sites within 2 hops. Prices are per GB.
data: {name: traffic-vision-v7, size_bytes: 12000000000}
pricing: {currency: EUR, default_cloud_cost: 0.09, default_link_cost: 0.004}
latency: {default_cloud_latency_ms: 28, default_link_latency_ms: 2}
limit: {max_hops: 2}

destination_selector:
  match_labels: {role: camera}
holders: [science-park] # The model was tried out here.

topology:
  nodes:
    # Exchanges have cheap transit. They need no copy, but may relay one.
    - id: exchange-central
      labels: {role: exchange, district: core}
      location: {latitude: 54.6000, longitude: 5.2000}
      cloud_cost: 0.05
      cloud_latency_ms: 12
    - id: exchange-north
      labels: {role: exchange, district: core}
      location: {latitude: 54.6414, longitude: 5.2047}
      cloud_cost: 0.05
      cloud_latency_ms: 12
    - id: exchange-east
      labels: {role: exchange, district: core}
      location: {latitude: 54.6054, longitude: 5.2839}
      cloud_cost: 0.05
      cloud_latency_ms: 12
    - id: exchange-west
      labels: {role: exchange, district: core}
      location: {latitude: 54.5964, longitude: 5.1193}
      cloud_cost: 0.05
      cloud_latency_ms: 12
    # Camera sites, on business broadband unless they say otherwise.
    - id: town-hall
      labels: {role: camera, district: old-town}
      location: {latitude: 54.6081, longitude: 5.1860}
    - id: market
      labels: {role: camera, district: old-town}
      location: {latitude: 54.6108, longitude: 5.2140}
    - id: cathedral
      labels: {role: camera, district: old-town}
      location: {latitude: 54.6180, longitude: 5.1953}
    - id: library
      labels: {role: camera, district: old-town}
      location: {latitude: 54.5955, longitude: 5.2233}
    - id: main-station
      labels: {role: camera, district: old-town}
      location: {latitude: 54.5910, longitude: 5.1798}
    - id: theatre
      labels: {role: camera, district: old-town}
      location: {latitude: 54.6171, longitude: 5.2342}
    - id: university
      labels: {role: camera, district: north}
      location: {latitude: 54.6495, longitude: 5.1798}
    # The hospital's firewall lets nothing out.
    - id: hospital
      labels: {role: camera, district: north}
      location: {latitude: 54.6486, longitude: 5.2295}
      no_relay: true
    - id: science-park
      labels: {role: camera, district: north}
      location: {latitude: 54.6612, longitude: 5.1581}
    - id: stadium
      labels: {role: camera, district: north}
      location: {latitude: 54.6594, longitude: 5.2543}
    - id: zoo
      labels: {role: camera, district: north}
      location: {latitude: 54.6656, longitude: 5.2047}
    # On a metered mobile plan.
    - id: observatory
      labels: {role: camera, district: north}
      location: {latitude: 54.6755, longitude: 5.1394}
      cloud_cost: 0.4
      cloud_latency_ms: 60
    - id: mall
      labels: {role: camera, district: east}
      location: {latitude: 54.6198, longitude: 5.2978}
    - id: fairground
      labels: {role: camera, district: east}
      location: {latitude: 54.6270, longitude: 5.2714}
    - id: business-park
      labels: {role: camera, district: east}
      location: {latitude: 54.5982, longitude: 5.3134}
    - id: tram-depot
      labels: {role: camera, district: east}
      location: {latitude: 54.5856, longitude: 5.2901}
    - id: airport
      labels: {role: camera, district: east}
      location: {latitude: 54.6108, longitude: 5.3444}
    - id: cargo-terminal
      labels: {role: camera, district: east}
      location: {latitude: 54.5955, longitude: 5.3615}
      cloud_cost: 0.4
      cloud_latency_ms: 60
    - id: museum
      labels: {role: camera, district: west}
      location: {latitude: 54.6126, longitude: 5.1379}
    - id: garden-suburb
      labels: {role: camera, district: west}
      location: {latitude: 54.6144, longitude: 5.0975}
    - id: college
      labels: {role: camera, district: west}
      location: {latitude: 54.5910, longitude: 5.0882}
    - id: brewery
      labels: {role: camera, district: west}
      location: {latitude: 54.5820, longitude: 5.1348}
    - id: lido
      labels: {role: camera, district: west}
      location: {latitude: 54.6036, longitude: 5.0649}
    - id: hill-school
      labels: {role: camera, district: west}
      location: {latitude: 54.6306, longitude: 5.0820}
    - id: ferry-terminal
      labels: {role: camera, district: harbour}
      location: {latitude: 54.5712, longitude: 5.2031}
    - id: fish-market
      labels: {role: camera, district: harbour}
      location: {latitude: 54.5649, longitude: 5.1736}
    - id: shipyard
      labels: {role: camera, district: harbour}
      location: {latitude: 54.5649, longitude: 5.2373}
    - id: container-port
      labels: {role: camera, district: harbour}
      location: {latitude: 54.5586, longitude: 5.2668}
    # The island's mast has no uplink, and its lighthouse only a satellite dish.
    - id: island-village
      labels: {role: mast, district: harbour}
      location: {latitude: 54.5406, longitude: 5.1969}
      no_cloud_access: true
    - id: lighthouse
      labels: {role: camera, district: harbour}
      location: {latitude: 54.5308, longitude: 5.2248}
      cloud_cost: 1.5
      cloud_latency_ms: 600

  links:
    # The leased ring between the exchanges.
    - {source: exchange-central, target: exchange-north, name: ring, cost: 0.01, latency_ms: 0.4}
    - {source: exchange-central, target: exchange-east, name: ring, cost: 0.01, latency_ms: 0.4}
    - {source: exchange-central, target: exchange-west, name: ring, cost: 0.01, latency_ms: 0.4}
    - {source: exchange-north, target: exchange-east, name: ring, cost: 0.01, latency_ms: 0.4}
    - {source: exchange-north, target: exchange-west, name: ring, cost: 0.01, latency_ms: 0.4}
    # The city's own fibre, at the default price and latency.
    - {source: exchange-central, target: town-hall}
    - {source: exchange-central, target: market}
    - {source: exchange-central, target: library}
    - {source: exchange-central, target: main-station}
    - {source: town-hall, target: cathedral}
    - {source: market, target: cathedral}
    - {source: market, target: theatre}
    - {source: town-hall, target: museum}
    - {source: theatre, target: fairground}
    - {source: exchange-north, target: cathedral}
    - {source: exchange-north, target: university}
    - {source: exchange-north, target: hospital}
    - {source: university, target: science-park}
    - {source: university, target: zoo}
    - {source: hospital, target: stadium}
    - {source: zoo, target: stadium}
    - {source: stadium, target: fairground}
    - {source: exchange-east, target: mall}
    - {source: exchange-east, target: business-park}
    - {source: exchange-east, target: tram-depot}
    - {source: mall, target: fairground}
    - {source: business-park, target: airport}
    - {source: mall, target: airport}
    - {source: airport, target: cargo-terminal}
    - {source: exchange-west, target: museum}
    - {source: exchange-west, target: garden-suburb}
    - {source: exchange-west, target: college}
    - {source: exchange-west, target: brewery}
    - {source: college, target: lido}
    - {source: garden-suburb, target: lido}
    - {source: garden-suburb, target: hill-school}
    - {source: brewery, target: fish-market}
    - {source: main-station, target: ferry-terminal}
    - {source: ferry-terminal, target: fish-market}
    - {source: ferry-terminal, target: shipyard}
    - {source: shipyard, target: container-port}
    - {source: tram-depot, target: container-port}
    # Rented radio links.
    - {source: science-park, target: observatory, name: radio, cost: 0.02, latency_ms: 6}
    - {source: library, target: shipyard, name: radio, cost: 0.02, latency_ms: 6}
    - {source: ferry-terminal, target: island-village, name: radio, cost: 0.02, latency_ms: 6}
    - {source: island-village, target: lighthouse, name: radio, cost: 0.02, latency_ms: 6}
