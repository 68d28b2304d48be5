"""From a raw series to extremes. The public names are exported by `skextreme` itself."""
