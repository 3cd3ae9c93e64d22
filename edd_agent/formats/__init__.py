"""Request files, graph files, spreadsheets and Kubernetes objects."""
