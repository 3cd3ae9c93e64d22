# Every later release must read these whole. Never edit them.
apiVersion: edd-agent.internal/v1alpha1
kind: ImageRollout
metadata: {name: till, uid: "1", generation: 3, creationTimestamp: "2027-01-01T10:00:00Z"}
spec:
  images: [registry.example/till:2.0]
  suspend: true
  windows:
    - {start: "22:00", end: "05:00", timeZone: Europe/Berlin, days: [Mon], nodeSelector: {matchLabels: {country: de}}}
  minReady: 95%
  maxCost: "25"
status:
  nodes: {wanted: 3, ready: 1, failed: 0, waiting: 2}
  progress: 40%
  estimatedCompletionTime: "2027-01-05T03:10:00Z"
  totalCost: "412.5"
  history:
    - images: [registry.example/till:2.0]
      startTime: "2027-01-04T10:00:00Z"
      completionTime: "2027-01-04T23:00:00Z"
      deliveredCost: "0.5"
      directCost: "162"
      currency: USD
  account:
    balances:
      - currency: USD
        total: {delivered: 412.5, direct: 9162}
        settled: {delivered: 2, direct: 30}
        beforeRelease: {delivered: 412, direct: 9000}
    closed: [gone]
---
apiVersion: edd-agent.internal/v1alpha1
kind: NodeDelivery
metadata: {name: b, uid: "2"}
spec:
  rollouts:
    till:
      originPrice: 0
      currency: ""
      carried: {USD: {delivered: -0.25, direct: 3}}
      windows: [{start: "22:00", end: "05:00", timeZone: Europe/Berlin, days: [Mon]}]
      heldFor: Suspended
      quietSeconds: 4
      orders:
        revision: fedcba9876543210
        images:
          - name: registry.example/till:2.0
            digest: sha256:1111111111111111111111111111111111111111111111111111111111111111
        held: true
status:
  mbps: {till: 2.5}
  summary: {rollout: till, state: OutsideWindow, source: a, progress: 40%, message: opens at 21:00}
