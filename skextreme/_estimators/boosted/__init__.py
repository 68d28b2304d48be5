"""Laws whose parameters are sums of trees."""
