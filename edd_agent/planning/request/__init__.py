"""Protobuf in, a validated `Network` out."""
