"""Where a node keeps blobs: in the spool on their way in, and then in containerd."""
