apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
images: # Set both new names to images that you have pushed.
  - name: controller
    newName: controller
  - name: edd-agent
    newName: edd-agent
