"""Images as registries and containerd describe them: names, manifests and platforms."""
