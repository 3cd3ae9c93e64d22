# Made-up output of `kubectl get nodes -o yaml`, cut down to the fields that are read.
apiVersion: v1
kind: List
items:
- apiVersion: v1
  kind: Node
  metadata:
    name: depot-1
    labels:
      apps.openyurt.io/nodepool: depot
      topology.kubernetes.io/zone: north
  status:
    conditions:
    - type: Ready
      status: "True"
    images:
    - names:
      - docker.io/library/checkout@sha256:628fdfdbae1d24bb37f7ae69af98668f922a190a02558dc38a1a6baac3daee24
      - docker.io/library/checkout:1.27
      sizeBytes: 2400000000
- apiVersion: v1
  kind: Node
  metadata:
    name: depot-2
    labels:
      apps.openyurt.io/nodepool: depot
      topology.kubernetes.io/zone: north
  status:
    conditions:
    - type: Ready
      status: "True"
- apiVersion: v1
  kind: Node
  metadata:
    name: high-street-1
    labels:
      apps.openyurt.io/nodepool: high-street
      topology.kubernetes.io/zone: north
  status:
    conditions:
    - type: Ready
      status: "True"
- apiVersion: v1
  kind: Node
  metadata:
    name: high-street-2
    labels:
      apps.openyurt.io/nodepool: high-street
      topology.kubernetes.io/zone: north
  status:
    conditions:
    - type: Ready
      status: "True"
- apiVersion: v1
  kind: Node
  metadata:
    name: high-street-3
    labels:
      apps.openyurt.io/nodepool: high-street
      topology.kubernetes.io/zone: north
  status:
    conditions:
    - type: Ready
      status: Unknown
- apiVersion: v1
  kind: Node
  metadata:
    name: station-1
    labels:
      apps.openyurt.io/nodepool: station
      topology.kubernetes.io/zone: south
  spec:
    unschedulable: true
  status:
    conditions:
    - type: Ready
      status: "True"
- apiVersion: v1
  kind: Node
  metadata:
    name: station-2
    labels:
      apps.openyurt.io/nodepool: station
      topology.kubernetes.io/zone: south
  status:
    conditions:
    - type: Ready
      status: "True"
    images:
    - names:
      - docker.io/library/checkout@sha256:e6948df00b73e50021ad832568623183bf0b43a739d693f144ca4d0588f2c5b7
      - docker.io/library/checkout:1.26
      sizeBytes: 2310000000
- apiVersion: v1
  kind: Node
  metadata:
    name: station-3
    labels:
      apps.openyurt.io/nodepool: station
      topology.kubernetes.io/zone: south
  status:
    conditions:
    - type: Ready
      status: "True"
- apiVersion: v1
  kind: Node
  metadata:
    name: pier-1
    labels:
      apps.openyurt.io/nodepool: pier
      topology.kubernetes.io/zone: south
      uplink: mobile
  status:
    conditions:
    - type: Ready
      status: "True"
- apiVersion: v1
  kind: Node
  metadata:
    name: pier-2
    labels:
      apps.openyurt.io/nodepool: pier
      topology.kubernetes.io/zone: south
      uplink: mobile
  status:
    conditions:
    - type: Ready
      status: "True"
