"""The messages and service of `edd_agent.v1`, generated from protos/."""
