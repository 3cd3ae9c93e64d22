"""The Ansible collection. It keeps to Python 3.6, the oldest that nodes may have."""
