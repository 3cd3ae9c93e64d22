"""The Ansible format. `plugins` is copied into each export, and runs without this package."""
