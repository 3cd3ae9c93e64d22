#!/bin/sh
# Writes the agent's Go stubs to eddagentv1/. Needs protoc, protoc-gen-go and protoc-gen-go-grpc.
set -eu
protos=${1:-../../protos}
module=rollout

# The protos name no Go package, so that each caller can choose its own.
options=module=$module
for file in "$protos"/edd_agent/v1/*.proto; do
  options="$options,Medd_agent/v1/${file##*/}=$module/eddagentv1"
done
protoc --proto_path="$protos" --go_out="$options:." --go-grpc_out="$options:." \
  "$protos"/edd_agent/v1/*.proto
