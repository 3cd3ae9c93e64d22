"""What the action plugin does on the controller, apart from calling Ansible."""
