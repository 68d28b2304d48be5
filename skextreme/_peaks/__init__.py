"""From a whole series to independent peaks: exposure, clusters and the threshold."""
