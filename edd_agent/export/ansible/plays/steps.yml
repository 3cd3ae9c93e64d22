- name: $title
  hosts: $group
  gather_facts: false
  tasks:
    # One task, so that a source is opened only just before its child calls.
    - name: Take each node's steps, until it has the content
      edd_agent.rollout.step: {step: "{{ item }}"}
      loop: "{{ edd_steps }}"
      delegate_to: "{{ item.split()[1] if item.startswith('open ') else inventory_hostname }}"
      ignore_errors: true
      ignore_unreachable: true
