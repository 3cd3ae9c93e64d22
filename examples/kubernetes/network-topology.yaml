# Made-up costs between zones.
apiVersion: networktopology.diktyo.x-k8s.io/v1alpha1
kind: NetworkTopology
metadata:
  name: shops
spec:
  weights:
    - name: UserDefined
      topologyList:
        - topologyKey: topology.kubernetes.io/zone
          originList:
            - origin: north
              costList:
                - {destination: south, networkCost: 4}
            - origin: south
              costList:
                - {destination: north, networkCost: 6}
