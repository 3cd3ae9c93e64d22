"""The gRPC server and its client: admission, TLS, metrics and logs."""
