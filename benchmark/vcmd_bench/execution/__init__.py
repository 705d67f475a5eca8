"""Running detectors on videos: the plan, supervised workers, the cache of outputs, and local or Dask scheduling."""
