apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: imagerollouts.edd-agent.internal
spec:
  group: edd-agent.internal
  scope: Cluster
  names:
    kind: ImageRollout
    listKind: ImageRolloutList
    plural: imagerollouts
    singular: imagerollout
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - {name: Wanted, type: integer, jsonPath: .status.nodes.wanted}
        - {name: Ready, type: integer, jsonPath: .status.nodes.ready}
        - {name: Failed, type: integer, jsonPath: .status.nodes.failed}
        - {name: Waiting, type: integer, jsonPath: .status.nodes.waiting}
        - {name: Progress, type: string, jsonPath: .status.progress}
        # A column of type date shows an age, which a time in the future does not have.
        - {name: Finish, type: string, jsonPath: .status.estimatedCompletionTime}
        - {name: Planned, type: string, jsonPath: .status.plannedCost}
        - {name: Delivered, type: string, jsonPath: .status.deliveredCost}
        - {name: Direct, type: string, jsonPath: .status.directCost}
        - {name: Status, type: string, jsonPath: '.status.conditions[?(@.type=="Ready")].reason'}
        - {name: Age, type: date, jsonPath: .metadata.creationTimestamp}
        - {name: Total, type: string, priority: 1, jsonPath: .status.totalCost}
        - {name: Currency, type: string, priority: 1, jsonPath: .status.currency}
        - {name: Plan, type: string, priority: 1, jsonPath: '.status.conditions[?(@.type=="Planned")].reason'}
        - {name: Message, type: string, priority: 1, jsonPath: '.status.conditions[?(@.type=="Ready")].message'}
      schema:
        openAPIV3Schema:
          description: Puts images on nodes by the cheapest tree of transfers, and keeps them pinned there.
          type: object
          required: [spec]
          properties:
            apiVersion: {type: string}
            kind: {type: string}
            metadata:
              type: object
              properties:
                name: {type: string, maxLength: 63}
            spec:
              type: object
              required: [images]
              # Helm and others let the API server drop unknown fields in silence, and a selector or
              # a rate that is dropped means no limit. So they are kept for the controller to refuse.
              x-kubernetes-preserve-unknown-fields: true
              properties:
                images:
                  description: >-
                    Each is [REGISTRY/]name[:TAG][@sha256:DIGEST]. A tag keeps its digest until
                    its entry here changes.
                  type: array
                  minItems: 1
                  maxItems: 200
                  x-kubernetes-list-type: set
                  items:
                    type: string
                    maxLength: 512
                    pattern: '^(([\w.-]+|\[[0-9a-fA-F:]+\])(:[0-9]{1,5})?/)?[a-z0-9][a-z0-9._/-]*(:\w[\w.-]{0,127})?(@sha256:[0-9a-f]{64})?$'
                nodeSelector:
                  description: >-
                    The nodes that are to have the images. Only these take part. Unset, all nodes.
                    Labels may also stand directly in it, as in a pod.
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  x-kubernetes-map-type: atomic
                  properties: &selector
                    matchLabels:
                      type: object
                      additionalProperties: {type: string, maxLength: 63}
                    matchExpressions:
                      type: array
                      maxItems: 100
                      items:
                        type: object
                        required: [key, operator]
                        properties:
                          key: {type: string, minLength: 1, maxLength: 317}
                          operator: {type: string, enum: [In, NotIn, Exists, DoesNotExist]}
                          values:
                            type: array
                            items: {type: string, maxLength: 63}
                        x-kubernetes-validations:
                          - rule: "(self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)"
                            message: In and NotIn need values, and Exists and DoesNotExist take none
                limit:
                  description: How late a node may get the images. It replaces the price sheet's, and {} means no limit.
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    maxHops:
                      description: The most node-to-node transfers on the way to a node.
                      type: integer
                      minimum: 0
                      maximum: 1000000000
                    maxLatencyMs:
                      description: The latest arrival, by the rates and latencies that are stated.
                      type: number
                      minimum: 0
                capacity:
                  description: Limits on sending. They replace the price sheet's as a whole.
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    defaultMaxFanOut:
                      description: The most nodes that one node feeds.
                      type: integer
                      minimum: 0
                      maximum: 1000000000
                    defaultUploadMbps:
                      description: What a node may send in all, over all rollouts.
                      type: number
                      minimum: 0
                      exclusiveMinimum: true
                    cloudMaxFanOut:
                      description: The most nodes that fetch from the registry.
                      type: integer
                      minimum: 0
                      maximum: 1000000000
                    cloudUploadMbps:
                      description: What the registry may send in all, over all rollouts that state it.
                      type: number
                      minimum: 0
                      exclusiveMinimum: true
                pullSecrets:
                  description: Names of pull secrets in the controller's namespace. Each login that fits an image is tried in turn.
                  type: array
                  maxItems: 20
                  x-kubernetes-list-type: set
                  items:
                    type: string
                    maxLength: 253
                    pattern: '^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$'
                planOnly:
                  description: Publish the plan and its cost, and move nothing. Nodes keep what they have.
                  type: boolean
                minReady:
                  description: How many nodes make it Ready, or what share, such as 95%. Unset, every wanted node.
                  x-kubernetes-int-or-string: true
                  minimum: 1
                  pattern: '^([1-9][0-9]?|100)%$'
                suspend:
                  description: Hold every node. Each keeps what it has, and later goes on from there.
                  type: boolean
                windows:
                  description: >-
                    A node that some window selects sends and receives only while one of its
                    windows is open. Any other is free.
                  type: array
                  maxItems: 100
                  items:
                    type: object
                    required: [start, end, timeZone]
                    x-kubernetes-preserve-unknown-fields: true
                    properties:
                      start:
                        description: HH:MM on the time zone's clocks.
                        type: string
                        pattern: '^([01][0-9]|2[0-3]):[0-5][0-9]$'
                      end:
                        description: Likewise. One that is not after the start is on the next day.
                        type: string
                        pattern: '^(([01][0-9]|2[0-3]):[0-5][0-9]|24:00)$'
                      timeZone:
                        description: A name such as Europe/Berlin or UTC.
                        type: string
                        maxLength: 64
                        pattern: '^[A-Za-z][A-Za-z0-9_+/-]*$'
                      days:
                        description: The days on which it opens. Unset, every day.
                        type: array
                        minItems: 1
                        x-kubernetes-list-type: set
                        items: {type: string, enum: [Mon, Tue, Wed, Thu, Fri, Sat, Sun]}
                      nodeSelector:
                        description: The nodes that it is for. Unset, all nodes.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        x-kubernetes-map-type: atomic
                        properties: *selector
                maxCost:
                  description: >-
                    The most that the present release may cost, in the price sheet's currency.
                    Put a fraction in quotes, as in "2.50".
                  x-kubernetes-int-or-string: true
                  minimum: 0
                  pattern: '^[0-9]{1,15}(\.[0-9]{1,30})?$'
            status:
              type: object
              # Flux and Helm would take a rollout that has no status yet for a healthy one.
              default: {observedGeneration: -1}
              properties:
                observedGeneration: {type: integer}
                conditions:
                  description: Planned, Ready, and Held while nodes are held. Ready is true only on the nodes' own reports.
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys: [type]
                  items:
                    type: object
                    required: [type, status, reason, message]
                    properties:
                      type: {type: string}
                      status: {type: string, enum: ["True", "False", Unknown]}
                      reason: {type: string}
                      message: {type: string}
                      observedGeneration: {type: integer}
                      lastTransitionTime: {type: string, format: date-time}
                images:
                  description: The digest that each image has for as long as its entry stays in the spec.
                  type: array
                  items:
                    type: object
                    required: [name, digest]
                    properties:
                      name: {type: string}
                      digest: {type: string, pattern: '^sha256:[0-9a-f]{64}$'}
                nodes:
                  description: A waiting node is held, or in the queue for a source. The rest are on their way.
                  type: object
                  properties:
                    wanted: {type: integer}
                    ready: {type: integer}
                    failed: {type: integer}
                    waiting: {type: integer}
                problems:
                  description: The failed nodes by reason, with the first ten names and the first node's message.
                  type: array
                  items:
                    type: object
                    required: [reason, count, nodes, message]
                    properties:
                      reason: {type: string}
                      count: {type: integer}
                      nodes:
                        type: array
                        items: {type: string}
                      message: {type: string}
                progress:
                  description: The share of the release's bytes that have arrived.
                  type: string
                estimatedCompletionTime:
                  description: When the last node that is on its way will have its bytes, given rates and windows.
                  type: string
                  format: date-time
                currency: {type: string}
                plannedCost:
                  description: What is spent, and what the plan in force will still cost.
                  type: string
                deliveredCost:
                  description: Every byte that nodes have received for this release, wasted ones too, at its source's price.
                  type: string
                directCost:
                  description: What plain pulls from the registry would cost. Unset if the registry cannot feed some node.
                  type: string
                totalCost:
                  description: Everything that this rollout has spent in its currency. It never falls.
                  type: string
                history:
                  description: The last ten releases, newest first, the present one included.
                  type: array
                  items:
                    type: object
                    required: [images, startTime]
                    properties:
                      images:
                        type: array
                        items: {type: string}
                      startTime: {type: string, format: date-time}
                      completionTime: {type: string, format: date-time}
                      deliveredCost: {type: string}
                      directCost:
                        description: What plain pulls of the bytes that were delivered would have cost.
                        type: string
                      currency: {type: string}
                account:
                  description: The controller's exact sums, from which the costs follow.
                  type: object
                  properties:
                    balances:
                      type: array
                      items:
                        type: object
                        required: [currency]
                        properties:
                          currency: {type: string}
                          total: &costs
                            type: object
                            properties:
                              delivered: {type: number}
                              direct: {type: number}
                          settled: *costs
                          beforeRelease: *costs
                    closed:
                      description: Nodes whose cost is in settled, and whose orders are about to be removed.
                      type: array
                      items: {type: string}
                plan:
                  description: The plan in force.
                  type: object
                  properties:
                    basis:
                      description: A hash of the spec, the price sheet and the nodes that it was made for.
                      type: string
                    gap:
                      description: The share of the last plan's cost that another plan might save, as the agent proved.
                      type: string
                    notes:
                      description: What looks doubtful in the price sheet, given these nodes.
                      type: array
                      items: {type: string}
                    transferCount: {type: integer}
                    originTransferCount: {type: integer}
                    transfers:
                      description: The first 50, by wave. One with no source comes from the registry.
                      type: array
                      items:
                        type: object
                        required: [target, cost]
                        properties:
                          source: {type: string}
                          target: {type: string}
                          cost: {type: string}
