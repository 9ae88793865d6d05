"""The public functions and their results, assembled from the layers below."""
