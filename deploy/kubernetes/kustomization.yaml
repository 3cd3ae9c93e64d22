apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - edd-agent.yaml
images:
  - name: edd-agent
    newName: edd-agent # Where you pushed your build.
