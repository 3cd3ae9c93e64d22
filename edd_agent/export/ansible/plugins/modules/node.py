"""The module that the `step` action runs on a node."""

import json

from ansible.module_utils.basic import AnsibleModule

from ..module_utils.orders import carry_out


def main() -> None:
    # One text, because Ansible blanks every output that holds a no_log value, however short.
    module = AnsibleModule({"order": {"type": "str", "no_log": True}}, supports_check_mode=True)
    module.exit_json(answer=carry_out(json.loads(module.params["order"])))


if __name__ == "__main__":
    main()
