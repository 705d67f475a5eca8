"""Running detectors on videos: supervised workers, the cache of their outputs, and local or Dask scheduling."""
