"""Drawing. Every number comes from a check, and these modules are imported only to draw."""
