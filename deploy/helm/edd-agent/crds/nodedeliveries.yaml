apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: nodedeliveries.edd-agent.internal
spec:
  group: edd-agent.internal
  scope: Cluster
  names:
    kind: NodeDelivery
    listKind: NodeDeliveryList
    plural: nodedeliveries
    singular: nodedelivery
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - {name: Rollout, type: string, jsonPath: .status.summary.rollout}
        - {name: State, type: string, jsonPath: .status.summary.state}
        - {name: Source, type: string, jsonPath: .status.summary.source}
        - {name: Progress, type: string, jsonPath: .status.summary.progress}
        - {name: Reported, type: date, jsonPath: .status.reportedAt}
        - {name: Message, type: string, jsonPath: .status.summary.message}
        - {name: Address, type: string, priority: 1, jsonPath: .status.address}
        - {name: Age, type: date, priority: 1, jsonPath: .metadata.creationTimestamp}
      schema:
        openAPIV3Schema:
          description: >-
            One node's orders and reports, named after the node. The controller writes the spec, and
            the node's pod the status. Neither holds a secret in the clear.
          type: object
          properties:
            apiVersion: {type: string}
            kind: {type: string}
            metadata: {type: object}
            spec:
              type: object
              # Each half has one writer. Atomic halves keep the object's managedFields short.
              x-kubernetes-map-type: atomic
              properties:
                authority:
                  description: The PEM certificate that signs those of all node pods.
                  type: string
                certificate:
                  description: The PEM certificate for status.publicKey, which names this node.
                  type: string
                logins:
                  description: By the ImageRollout's name, its registry logins, encrypted for status.sealingKey.
                  type: object
                  additionalProperties: {type: string}
                rollouts:
                  description: By the ImageRollout's name.
                  type: object
                  additionalProperties:
                    type: object
                    required: [orders]
                    properties:
                      originPrice:
                        description: The price per GB from the registry.
                        type: number
                      peerPrices:
                        description: The price per GB from every node that these orders have named.
                        type: object
                        additionalProperties: {type: number}
                      currency: {type: string}
                      carried:
                        description: By currency, what the node has cost beyond what its report and these prices show.
                        type: object
                        additionalProperties:
                          type: object
                          properties:
                            delivered: {type: number}
                            direct: {type: number}
                      windows:
                        description: The node holds itself while none of these is open.
                        type: array
                        items:
                          type: object
                          required: [start, end, timeZone]
                          properties:
                            start: {type: string}
                            end: {type: string}
                            timeZone: {type: string}
                            days:
                              type: array
                              items: {type: string}
                      heldFor:
                        description: Why the orders hold the node.
                        type: string
                      quietSeconds:
                        description: How long a node that this hold stops waits before it reports, so that the others get their orders first.
                        type: integer
                      orders:
                        type: object
                        required: [images, revision]
                        properties:
                          revision:
                            description: Names this release on this machine. A report counts only if it repeats this.
                            type: string
                          tally:
                            description: Names the running count of bytes, which restarts when this changes. Empty stands for the revision.
                            type: string
                          pin:
                            description: The owner in whose name the images are pinned.
                            type: string
                          images:
                            type: array
                            items:
                              type: object
                              required: [name, digest]
                              properties:
                                name: {type: string}
                                digest: {type: string}
                                blobs:
                                  description: >-
                                    DIGEST=BYTES/SNAPSHOT for each blob, with spaces between, so that the node
                                    can count what it lacks. Digests may be cut short, a size is given once,
                                    and only layers have a snapshot. It is left out once the node has reported.
                                  type: string
                          sources:
                            description: The planned source, then the standbys. An empty entry is the registry.
                            type: array
                            items:
                              type: object
                              properties:
                                node: {type: string}
                                address: {type: string}
                                port: {type: integer}
                                onDemand:
                                  description: Unless this is false, the source is asked to fetch the layers that it has discarded.
                                  type: boolean
                          mayServe:
                            description: The nodes that may fetch from this one.
                            type: array
                            items: {type: string}
                          held:
                            description: The node neither sends nor receives, and keeps all that it has.
                            type: boolean
                          uploadMbps:
                            description: The most that the node sends, over all its rollouts.
                            type: number
                            minimum: 0
                          rates:
                            type: array
                            items:
                              type: object
                              properties:
                                source:
                                  description: A node's name. None is the registry.
                                  type: string
                                limitMbps:
                                  description: This transfer's share of the uplinks that it crosses, and of the registry's upload.
                                  type: number
                                  minimum: 0
                                plannedMbps:
                                  description: What the plan expects. A source that is far slower is left.
                                  type: number
                                  minimum: 0
            status:
              type: object
              x-kubernetes-map-type: atomic
              properties:
                address:
                  description: Where the node's pod serves. It is cleared when the pod stops.
                  type: string
                  maxLength: 45
                  pattern: '^[0-9a-fA-F.:]*$'
                port: {type: integer, minimum: 0, maximum: 65535}
                publicKey:
                  description: The pod's Ed25519 key, in base64.
                  type: string
                  maxLength: 44
                sealingKey:
                  description: The pod's X25519 key, in base64.
                  type: string
                  maxLength: 44
                reportedAt: {type: string, format: date-time}
                mbps:
                  description: By the ImageRollout's name, how fast its bytes have been arriving.
                  type: object
                  additionalProperties: {type: number, minimum: 0}
                summary:
                  description: How the node stands in the rollout that most needs a look.
                  type: object
                  properties:
                    rollout: {type: string}
                    state: {type: string}
                    source: {type: string}
                    progress: {type: string}
                    message: {type: string}
                rollouts:
                  description: By the ImageRollout's name.
                  type: object
                  additionalProperties:
                    type: object
                    required: [node]
                    properties:
                      node: {type: string}
                      revision: {type: string}
                      tally: {type: string}
                      state:
                        type: string
                        enum: [Checking, Lacking, Held, Waiting, Fetching, Stuck, Failed, Done]
                      has:
                        description: The images that are ready for use.
                        type: array
                        items: {type: string}
                      lacks:
                        type: array
                        items: {type: string}
                      missingBytes:
                        description: What it must still receive to be able to serve every image.
                        type: integer
                        minimum: 0
                        maximum: 1000000000000000
                      neededBytes:
                        description: The part of that which it needs to run them, if it is less.
                        type: integer
                        minimum: 0
                        maximum: 1000000000000000
                      needs:
                        description: The blobs that it needs, as a number in hex with a bit for each blob of the images.
                        type: string
                        pattern: '^[0-9a-f]*$'
                      discarded:
                        description: Likewise, the blobs that it lacks and does not need.
                        type: string
                        pattern: '^[0-9a-f]*$'
                      limitMbps:
                        description: The limit that it keeps to for its present source.
                        type: number
                      source:
                        description: The node that it is calling or waiting for. Empty is the registry.
                        type: string
                      received:
                        description: The bytes from each source. The total includes the wasted ones.
                        type: array
                        items:
                          type: object
                          required: [source]
                          properties:
                            source: {type: string}
                            total: {type: integer, minimum: 0}
                            wasted: {type: integer, minimum: 0}
                      failures:
                        description: Why each source was left, unless it has worked since.
                        type: array
                        items:
                          type: object
                          required: [source, reason, message]
                          properties:
                            source: {type: string}
                            reason: {type: string}
                            message: {type: string}
                      faultReason: {type: string}
                      fault:
                        description: Why the node itself has failed.
                        type: string
